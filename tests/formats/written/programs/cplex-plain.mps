* ENCODING=ISO-8859-1
NAME          
ROWS
 N  obj1    
 L  r0      
 G  r1      
 G  r2      
 E  r3      
 G  r4      
 L  r5      
COLUMNS
    v0        obj1                           -1
    v0        r0                             -1
    v0        r1                          -1200
    v0        r2                          -1200
    v0        r4                        0.03125
    v0        r5                              3
    v1        r0                              3
    v1        r1                             -1
    v1        r3                              1
    v1        r4                             -1
    v2        obj1                            2
    v2        r0                          -1200
    v2        r2                              1
    v2        r3                            2.5
    v2        r5                             -1
    v3        r0                          -1200
    v3        r1                              1
    v3        r2                        0.03125
    v3        r4                         -0.125
    v3        r5                            2.5
    v4        r0                          -1200
    v4        r1                         -0.125
    v4        r3                              1
    v4        r4                        0.03125
    v5        r0                              1
    v5        r2                         -0.125
    v5        r3                              1
    v5        r5                             -1
    v6        r0                            2.5
    v6        r1                              1
    v6        r2                            2.5
    v6        r4                              1
    v6        r5                        0.03125
    v7        r0                              1
    v7        r1                          -1200
    v7        r3                              1
    v7        r4                              3
    v8        r0                         -0.125
    v8        r2                        0.03125
    v8        r3                        0.03125
    v8        r5                             -1
    v9        r0                          -1200
    v9        r1                         -0.125
    v9        r2                          -1200
    v9        r4                             -1
    v9        r5                          -1200
    v10       r0                         -0.125
    v10       r1                         -0.125
    v10       r3                              3
    v10       r4                          -1200
    v11       r0                         -0.125
    v11       r2                             -1
    v11       r3                              1
    v11       r5                         -0.125
    v12       r0                        0.03125
    v12       r1                              3
    v12       r2                              3
    v12       r4                         -0.125
    v12       r5                            2.5
    v13       r0                         -0.125
    v13       r1                          -1200
    v13       r3                         -0.125
    v13       r4                         -0.125
RHS
    rhs       obj1                           -7
    rhs       r0                             40
    rhs       r1                            -30
    rhs       r2                            -25
    rhs       r3                              1
    rhs       r4                             -8
RANGES
    rng       r2                             60
    rng       r4                              6
BOUNDS
 FR bnd       v1      
 MI bnd       v2      
 UP bnd       v2                              1
 MI bnd       v3      
 UP bnd       v3                             -2
 LO bnd       v4                             -3
 UP bnd       v4                             -1
 LO bnd       v5                             -2
 UP bnd       v5                              5
 LO bnd       v6                            1.5
 LO bnd       v7                             -4
 FX bnd       v8                              2
 UP bnd       v9                              7
 MI bnd       v10     
 UP bnd       v10                             0
 FX bnd       v11                             0
 UP bnd       v12                             1
 LO bnd       v13                            -5
 UP bnd       v13                             0
ENDATA
