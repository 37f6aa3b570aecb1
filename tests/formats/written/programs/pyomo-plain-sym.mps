* Source:     Pyomo MPS Writer
* Format:     Free MPS
*
NAME unknown
OBJSENSE
 MAX
ROWS
 N  o
 L  c_u_c(1)_
 G  c_l_c(2)_
 G  r_l_c(3)_
 L  r_u_c(3)_
 E  c_e_c(4)_
 G  r_l_c(5)_
 L  r_u_c(5)_
 L  c_u_c(6)_
 E  c_e_ONE_VAR_CONSTANT
COLUMNS
     x(v0) o 1
     x(v0) c_u_c(1)_ -1
     x(v0) c_l_c(2)_ -1200
     x(v0) r_l_c(3)_ -1200
     x(v0) r_u_c(3)_ -1200
     x(v0) r_l_c(5)_ 0.03125
     x(v0) r_u_c(5)_ 0.03125
     x(v0) c_u_c(6)_ 3
     x(v1) c_u_c(1)_ 3
     x(v1) c_l_c(2)_ -1
     x(v1) c_e_c(4)_ 1
     x(v1) r_l_c(5)_ -1
     x(v1) r_u_c(5)_ -1
     x(v10) c_u_c(1)_ -0.125
     x(v10) c_l_c(2)_ -0.125
     x(v10) c_e_c(4)_ 3
     x(v10) r_l_c(5)_ -1200
     x(v10) r_u_c(5)_ -1200
     x(v11) c_u_c(1)_ -0.125
     x(v11) r_l_c(3)_ -1
     x(v11) r_u_c(3)_ -1
     x(v11) c_e_c(4)_ 1
     x(v11) c_u_c(6)_ -0.125
     x(v12) c_u_c(1)_ 0.03125
     x(v12) c_l_c(2)_ 3
     x(v12) r_l_c(3)_ 3
     x(v12) r_u_c(3)_ 3
     x(v12) r_l_c(5)_ -0.125
     x(v12) r_u_c(5)_ -0.125
     x(v12) c_u_c(6)_ 2.5
     x(v13) c_u_c(1)_ -0.125
     x(v13) c_l_c(2)_ -1200
     x(v13) c_e_c(4)_ -0.125
     x(v13) r_l_c(5)_ -0.125
     x(v13) r_u_c(5)_ -0.125
     x(v2) o -2
     x(v2) c_u_c(1)_ -1200
     x(v2) r_l_c(3)_ 1
     x(v2) r_u_c(3)_ 1
     x(v2) c_e_c(4)_ 2.5
     x(v2) c_u_c(6)_ -1
     x(v3) c_u_c(1)_ -1200
     x(v3) c_l_c(2)_ 1
     x(v3) r_l_c(3)_ 0.03125
     x(v3) r_u_c(3)_ 0.03125
     x(v3) r_l_c(5)_ -0.125
     x(v3) r_u_c(5)_ -0.125
     x(v3) c_u_c(6)_ 2.5
     x(v4) c_u_c(1)_ -1200
     x(v4) c_l_c(2)_ -0.125
     x(v4) c_e_c(4)_ 1
     x(v4) r_l_c(5)_ 0.03125
     x(v4) r_u_c(5)_ 0.03125
     x(v5) c_u_c(1)_ 1
     x(v5) r_l_c(3)_ -0.125
     x(v5) r_u_c(3)_ -0.125
     x(v5) c_e_c(4)_ 1
     x(v5) c_u_c(6)_ -1
     x(v6) c_u_c(1)_ 2.5
     x(v6) c_l_c(2)_ 1
     x(v6) r_l_c(3)_ 2.5
     x(v6) r_u_c(3)_ 2.5
     x(v6) r_l_c(5)_ 1
     x(v6) r_u_c(5)_ 1
     x(v6) c_u_c(6)_ 0.03125
     x(v7) c_u_c(1)_ 1
     x(v7) c_l_c(2)_ -1200
     x(v7) c_e_c(4)_ 1
     x(v7) r_l_c(5)_ 3
     x(v7) r_u_c(5)_ 3
     x(v8) c_u_c(1)_ -0.125
     x(v8) r_l_c(3)_ 0.03125
     x(v8) r_u_c(3)_ 0.03125
     x(v8) c_e_c(4)_ 0.03125
     x(v8) c_u_c(6)_ -1
     x(v9) c_u_c(1)_ -1200
     x(v9) c_l_c(2)_ -0.125
     x(v9) r_l_c(3)_ -1200
     x(v9) r_u_c(3)_ -1200
     x(v9) r_l_c(5)_ -1
     x(v9) r_u_c(5)_ -1
     x(v9) c_u_c(6)_ -1200
     ONE_VAR_CONSTANT o 7
     ONE_VAR_CONSTANT c_e_ONE_VAR_CONSTANT 1
RHS
     RHS c_u_c(1)_ 40
     RHS c_l_c(2)_ -30
     RHS r_l_c(3)_ -25
     RHS r_u_c(3)_ 35
     RHS c_e_c(4)_ 1
     RHS r_l_c(5)_ -8
     RHS r_u_c(5)_ -2
     RHS c_u_c(6)_ 0
     RHS c_e_ONE_VAR_CONSTANT 1
BOUNDS
 LO BOUND x(v0) 0
 FR BOUND x(v1)
 MI BOUND x(v10)
 UP BOUND x(v10) 0
 LO BOUND x(v11) 0
 UP BOUND x(v11) 0
 LO BOUND x(v12) 0
 UP BOUND x(v12) 1
 LO BOUND x(v13) -5
 UP BOUND x(v13) 0
 MI BOUND x(v2)
 UP BOUND x(v2) 1
 MI BOUND x(v3)
 UP BOUND x(v3) -2
 LO BOUND x(v4) -3
 UP BOUND x(v4) -1
 LO BOUND x(v5) -2
 UP BOUND x(v5) 5
 LO BOUND x(v6) 1.5
 LO BOUND x(v7) -4
 LO BOUND x(v8) 2
 UP BOUND x(v8) 2
 LO BOUND x(v9) 0
 UP BOUND x(v9) 7
ENDATA
