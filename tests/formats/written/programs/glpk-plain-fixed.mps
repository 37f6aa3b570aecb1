* Problem:
* Class:      LP
* Rows:       6
* Columns:    14
* Non-zeros:  61
* Format:     Fixed MPS
*
NAME
ROWS
 N  R0000000
 L  r0
 G  r1
 E  r2
 E  r3
 E  r4
 L  r5
COLUMNS
    v0        R0000000             1   r5                   3
    v0        r4             0.03125   r2               -1200
    v0        r1               -1200   r0                  -1
    v1        r4                  -1   r3                   1
    v1        r1                  -1   r0                   3
    v2        R0000000            -2   r5                  -1
    v2        r3                 2.5   r2                   1
    v2        r0               -1200
    v3        r5                 2.5   r4              -0.125
    v3        r2             0.03125   r1                   1
    v3        r0               -1200
    v4        r4             0.03125   r3                   1
    v4        r1              -0.125   r0               -1200
    v5        r5                  -1   r3                   1
    v5        r2              -0.125   r0                   1
    v6        r5             0.03125   r4                   1
    v6        r2                 2.5   r1                   1
    v6        r0                 2.5
    v7        r4                   3   r3                   1
    v7        r1               -1200   r0                   1
    v8        r5                  -1   r3             0.03125
    v8        r2             0.03125   r0              -0.125
    v9        r5               -1200   r4                  -1
    v9        r2               -1200   r1              -0.125
    v9        r0               -1200
    v10       r4               -1200   r3                   3
    v10       r1              -0.125   r0              -0.125
    v11       r5              -0.125   r3                   1
    v11       r2                  -1   r0              -0.125
    v12       r5                 2.5   r4              -0.125
    v12       r2                   3   r1                   3
    v12       r0             0.03125
    v13       r4              -0.125   r3              -0.125
    v13       r1               -1200   r0              -0.125
RHS
    RHS1      R0000000             7   r0                  40
    RHS1      r1                 -30   r2                 -25
    RHS1      r3                   1   r4                  -8
RANGES
    RNG1      r2                  60   r4                   6
BOUNDS
 FR BND1      v1      
 MI BND1      v2      
 UP BND1      v2                   1
 MI BND1      v3      
 UP BND1      v3                  -2
 LO BND1      v4                  -3
 UP BND1      v4                  -1
 LO BND1      v5                  -2
 UP BND1      v5                   5
 LO BND1      v6                 1.5
 LO BND1      v7                  -4
 FX BND1      v8                   2
 UP BND1      v9                   7
 MI BND1      v10     
 UP BND1      v10                  0
 FX BND1      v11                  0
 UP BND1      v12                  1
 LO BND1      v13                 -5
 UP BND1      v13                  0
ENDATA
