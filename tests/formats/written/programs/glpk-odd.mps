* Problem:
* Class:      LP
* Rows:       6
* Columns:    14
* Non-zeros:  61
* Format:     Free MPS
*
NAME
ROWS
 N R0000000
 L c[0]
 G 2nd_r
 E r(1,2)
 E r.1
 E 1
 L lim[a-b]
COLUMNS
 x[0,1] R0000000 1 lim[a-b] 3
 x[0,1] 1 0.03125 r(1,2) -1200
 x[0,1] 2nd_r -1200 c[0] -1
 x(1,2) 1 -1 r.1 1
 x(1,2) 2nd_r -1 c[0] 3
 y.a lim[a-b] -1 r.1 2.5
 y.a r(1,2) 1 c[0] -1200
 2nd R0000000 2 lim[a-b] 2.5
 2nd 1 -0.125 r(1,2) 0.03125
 2nd 2nd_r 1 c[0] -1200
 a_very_long_name_of_a_variable_indeed 1 0.03125 r.1 1
 a_very_long_name_of_a_variable_indeed 2nd_r -0.125 c[0] -1200
 größe lim[a-b] -1 r.1 1
 größe r(1,2) -0.125 c[0] 1
 x#1 lim[a-b] 0.03125 1 1
 x#1 r(1,2) 2.5 2nd_r 1
 x#1 c[0] 2.5
 p$ 1 3 r.1 1
 p$ 2nd_r -1200 c[0] 1
 q{1} lim[a-b] -1 r.1 0.03125
 q{1} r(1,2) 0.03125 c[0] -0.125
 a/b lim[a-b] -1200 1 -1
 a/b r(1,2) -1200 2nd_r -0.125
 a/b c[0] -1200
 f('a',_1) 1 -1200 r.1 3
 f('a',_1) 2nd_r -0.125 c[0] -0.125
 x[a-b] lim[a-b] -0.125 r.1 1
 x[a-b] r(1,2) -1 c[0] -0.125
 t[-1] lim[a-b] 2.5 1 -0.125
 t[-1] r(1,2) 3 2nd_r 3
 t[-1] c[0] 0.03125
 $d 1 -0.125 r.1 -0.125
 $d 2nd_r -1200 c[0] -0.125
RHS
 RHS1 c[0] 40 2nd_r -30
 RHS1 r(1,2) -25 r.1 1
 RHS1 1 -8
RANGES
 RNG1 r(1,2) 60 1 6
BOUNDS
 FR BND1 x(1,2)
 MI BND1 y.a
 UP BND1 y.a 1
 MI BND1 2nd
 UP BND1 2nd -2
 LO BND1 a_very_long_name_of_a_variable_indeed -3
 UP BND1 a_very_long_name_of_a_variable_indeed -1
 LO BND1 größe -2
 UP BND1 größe 5
 LO BND1 x#1 1.5
 LO BND1 p$ -4
 FX BND1 q{1} 2
 UP BND1 a/b 7
 MI BND1 f('a',_1)
 UP BND1 f('a',_1) 0
 FX BND1 x[a-b] 0
 UP BND1 t[-1] 1
 LO BND1 $d -5
 UP BND1 $d 0
ENDATA
