* FICO Xpress v9.9.1, Community, written 20:02:20, Dec 24, 2026
* Written from user model (presolvestate=0x680061)
NAME          noname
OBJSENSE  MAXIMIZE
ROWS
 N  __OBJ___
 L  r0      
 G  r1      
 L  r2      
 E  r3      
 L  r4      
 L  r5      
COLUMNS
    v0        __OBJ___  1
    v0        r0        -1
    v0        r1        -1200
    v0        r2        -1200
    v0        r4        0.03125
    v0        r5        3
    v1        r0        3
    v1        r1        -1
    v1        r3        1
    v1        r4        -1
    v2        __OBJ___  -2
    v2        r0        -1200
    v2        r2        1
    v2        r3        2.5
    v2        r5        -1
    v3        r0        -1200
    v3        r1        1
    v3        r2        0.03125
    v3        r4        -0.125
    v3        r5        2.5
    v4        r0        -1200
    v4        r1        -0.125
    v4        r3        1
    v4        r4        0.03125
    v5        r0        1
    v5        r2        -0.125
    v5        r3        1
    v5        r5        -1
    v6        r0        2.5
    v6        r1        1
    v6        r2        2.5
    v6        r4        1
    v6        r5        0.03125
    v7        r0        1
    v7        r1        -1200
    v7        r3        1
    v7        r4        3
    v8        r0        -0.125
    v8        r2        0.03125
    v8        r3        0.03125
    v8        r5        -1
    v9        r0        -1200
    v9        r1        -0.125
    v9        r2        -1200
    v9        r4        -1
    v9        r5        -1200
    v10       r0        -0.125
    v10       r1        -0.125
    v10       r3        3
    v10       r4        -1200
    v11       r0        -0.125
    v11       r2        -1
    v11       r3        1
    v11       r5        -0.125
    v12       r0        0.03125
    v12       r1        3
    v12       r2        3
    v12       r4        -0.125
    v12       r5        2.5
    v13       r0        -0.125
    v13       r1        -1200
    v13       r3        -0.125
    v13       r4        -0.125
RHS
    RHS00001  __OBJ___  -7
    RHS00001  r0        40
    RHS00001  r1        -30
    RHS00001  r2        35
    RHS00001  r3        1
    RHS00001  r4        -2
RANGES
    RNG00001  r2        60
    RNG00001  r4        6
BOUNDS
 FR BND00001  v1      
 UP BND00001  v2        1
 MI BND00001  v2      
 UP BND00001  v3        -2
 MI BND00001  v3      
 UP BND00001  v4        -1
 LO BND00001  v4        -3
 UP BND00001  v5        5
 LO BND00001  v5        -2
 LO BND00001  v6        1.5
 LO BND00001  v7        -4
 FX BND00001  v8        2
 UP BND00001  v9        7
 UP BND00001  v10       0
 MI BND00001  v10     
 FX BND00001  v11       0
 UP BND00001  v12       1
 UP BND00001  v13       0
 LO BND00001  v13       -5
ENDATA
