* ENCODING=ISO-8859-1
NAME          
ROWS
 N  obj1    
 L  my row  
 G  c[a b]  
 G  a-b     
 E  r:1     
 G  r<=2    
 L  r5      
COLUMNS
    New York  obj1                            1
    New York  my row                         -1
    New York  c[a b]                     -0.125
    New York  a-b                        -0.125
    New York  r<=2                        -1200
    New York  r5                              1
    x[a b,c]  my row                          3
    x[a b,c]  c[a b]                     -0.125
    x[a b,c]  r:1                         -1200
    x[a b,c]  r<=2                           -1
    a-b       my row                      -1200
    a-b       a-b                             1
    a-b       r:1                             1
    a-b       r5                        0.03125
    a+b       obj1                            2
    a+b       my row                      -1200
    a+b       c[a b]                    0.03125
    a+b       a-b                         -1200
    a+b       r<=2                            3
    a+b       r5                              3
    c:d       my row                      -1200
    c:d       c[a b]                     -0.125
    c:d       r:1                       0.03125
    c:d       r<=2                            1
    u<v       my row                          1
    u<v       a-b                        -0.125
    u<v       r:1                        -0.125
    u<v       r5                              1
    w*2       my row                        2.5
    w*2       c[a b]                      -1200
    w*2       a-b                        -0.125
    w*2       r<=2                          2.5
    w*2       r5                         -0.125
    x^2       my row                          1
    x^2       c[a b]                         -1
    x^2       r:1                           2.5
    x^2       r<=2                            1
    7         my row                     -0.125
    7         a-b                             3
    7         r:1                       0.03125
    7         r5                        0.03125
    1e3       my row                      -1200
    1e3       c[a b]                          1
    1e3       a-b                         -1200
    1e3       r<=2                            1
    1e3       r5                             -1
RHS
    rhs       my row                         40
    rhs       c[a b]                        -30
    rhs       a-b                           -25
    rhs       r:1                             1
    rhs       r<=2                           -8
RANGES
    rng       a-b                            60
    rng       r<=2                            6
BOUNDS
 FR bnd       x[a b,c]
 MI bnd       a-b     
 UP bnd       a-b                             1
 MI bnd       a+b     
 UP bnd       a+b                            -2
 LO bnd       c:d                            -3
 UP bnd       c:d                            -1
 LO bnd       u<v                            -2
 UP bnd       u<v                             5
 LO bnd       w*2                           1.5
 LO bnd       x^2                            -4
 FX bnd       7                               2
 UP bnd       1e3                             7
ENDATA
