NAME          BLANK   
ROWS
 N  OBJROW
 L  my row
 G  c[a b]
 G  a-b_l
 L  a-b
 E  r:1
 G  r<=2_l
 L  r<=2
 L  r5
COLUMNS
    New York  OBJROW    1.             my row     -1.        
    New York  c[a b]     -0.125        a-b_l      -0.125     
    New York  a-b        -0.125        r<=2_l     -1200.     
    New York  r<=2       -1200.        r5        1.          
    x[a b,c]  my row    3.             c[a b]     -0.125     
    x[a b,c]  r:1        -1200.        r<=2_l     -1.        
    x[a b,c]  r<=2       -1.        
    a-b       my row     -1200.        a-b_l     1.          
    a-b       a-b       1.             r:1       1.          
    a-b       r5        0.03125     
    a+b       OBJROW    2.             my row     -1200.     
    a+b       c[a b]    0.03125        a-b_l      -1200.     
    a+b       a-b        -1200.        r<=2_l    3.          
    a+b       r<=2      3.             r5        3.          
    c:d       my row     -1200.        c[a b]     -0.125     
    c:d       r:1       0.03125        r<=2_l    1.          
    c:d       r<=2      1.          
    u<v       my row    1.             a-b_l      -0.125     
    u<v       a-b        -0.125        r:1        -0.125     
    u<v       r5        1.          
    w*2       my row    2.5            c[a b]     -1200.     
    w*2       a-b_l      -0.125        a-b        -0.125     
    w*2       r<=2_l    2.5            r<=2      2.5         
    w*2       r5         -0.125     
    x^2       my row    1.             c[a b]     -1.        
    x^2       r:1       2.5            r<=2_l    1.          
    x^2       r<=2      1.          
    7         my row     -0.125        a-b_l     3.          
    7         a-b       3.             r:1       0.03125     
    7         r5        0.03125     
    1e3       my row     -1200.        c[a b]    1.          
    1e3       a-b_l      -1200.        a-b        -1200.     
    1e3       r<=2_l    1.             r<=2      1.          
    1e3       r5         -1.        
RHS
    RHS       my row    40.            c[a b]     -30.       
    RHS       a-b_l      -25.          a-b       35.         
    RHS       r:1       1.             r<=2_l     -8.        
    RHS       r<=2       -2.        
BOUNDS
 FR BOUND     x[a b,c]         1e+30
 MI BOUND     a-b             -1e+30
 UP BOUND     a-b       1.          
 MI BOUND     a+b             -1e+30
 UP BOUND     a+b        -2.        
 LO BOUND     c:d        -3.        
 UP BOUND     c:d        -1.        
 LO BOUND     u<v        -2.        
 UP BOUND     u<v       5.          
 LO BOUND     w*2       1.5         
 LO BOUND     x^2        -4.        
 FX BOUND     7         2.          
 UP BOUND     1e3       7.          
ENDATA
