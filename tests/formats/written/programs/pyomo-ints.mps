* Source:     Pyomo MPS Writer
* Format:     Free MPS
*
NAME unknown
OBJSENSE
 MIN
ROWS
 N  x15
 L  c_u_x16_
 G  c_l_x17_
 G  r_l_x18_
 L  r_u_x18_
 E  c_e_x19_
 G  r_l_x20_
 L  r_u_x20_
 L  c_u_x21_
COLUMNS
     x1 c_u_x16_ -1
     x1 c_l_x17_ -1200
     x1 r_l_x18_ -1200
     x1 r_u_x18_ -1200
     x1 r_l_x20_ 0.03125
     x1 r_u_x20_ 0.03125
     x1 c_u_x21_ 3
     x2 x15 1
     x2 c_u_x16_ 3
     x2 c_l_x17_ -1
     x2 c_e_x19_ 1
     x2 r_l_x20_ -1
     x2 r_u_x20_ -1
     x3 c_u_x16_ -0.125
     x3 c_l_x17_ -0.125
     x3 c_e_x19_ 3
     x3 r_l_x20_ -1200
     x3 r_u_x20_ -1200
     x4 c_u_x16_ -0.125
     x4 r_l_x18_ -1
     x4 r_u_x18_ -1
     x4 c_e_x19_ 1
     x4 c_u_x21_ -0.125
     x5 c_u_x16_ 0.03125
     x5 c_l_x17_ 3
     x5 r_l_x18_ 3
     x5 r_u_x18_ 3
     x5 r_l_x20_ -0.125
     x5 r_u_x20_ -0.125
     x5 c_u_x21_ 2.5
     x6 c_u_x16_ -0.125
     x6 c_l_x17_ -1200
     x6 c_e_x19_ -0.125
     x6 r_l_x20_ -0.125
     x6 r_u_x20_ -0.125
     x7 c_u_x16_ -1200
     x7 r_l_x18_ 1
     x7 r_u_x18_ 1
     x7 c_e_x19_ 2.5
     x7 c_u_x21_ -1
     x8 c_u_x16_ -1200
     x8 c_l_x17_ 1
     x8 r_l_x18_ 0.03125
     x8 r_u_x18_ 0.03125
     x8 r_l_x20_ -0.125
     x8 r_u_x20_ -0.125
     x8 c_u_x21_ 2.5
     x9 c_u_x16_ -1200
     x9 c_l_x17_ -0.125
     x9 c_e_x19_ 1
     x9 r_l_x20_ 0.03125
     x9 r_u_x20_ 0.03125
     x10 c_u_x16_ 1
     x10 r_l_x18_ -0.125
     x10 r_u_x18_ -0.125
     x10 c_e_x19_ 1
     x10 c_u_x21_ -1
     x11 c_u_x16_ 2.5
     x11 c_l_x17_ 1
     x11 r_l_x18_ 2.5
     x11 r_u_x18_ 2.5
     x11 r_l_x20_ 1
     x11 r_u_x20_ 1
     x11 c_u_x21_ 0.03125
     x12 c_u_x16_ 1
     x12 c_l_x17_ -1200
     x12 c_e_x19_ 1
     x12 r_l_x20_ 3
     x12 r_u_x20_ 3
     x13 c_u_x16_ -0.125
     x13 r_l_x18_ 0.03125
     x13 r_u_x18_ 0.03125
     x13 c_e_x19_ 0.03125
     x13 c_u_x21_ -1
     x14 c_u_x16_ -1200
     x14 c_l_x17_ -0.125
     x14 r_l_x18_ -1200
     x14 r_u_x18_ -1200
     x14 r_l_x20_ -1
     x14 r_u_x20_ -1
     x14 c_u_x21_ -1200
RHS
     RHS c_u_x16_ 40
     RHS c_l_x17_ -30
     RHS r_l_x18_ -25
     RHS r_u_x18_ 35
     RHS c_e_x19_ 1
     RHS r_l_x20_ -8
     RHS r_u_x20_ -2
     RHS c_u_x21_ 0
BOUNDS
 LI BOUND x1 0
 UI BOUND x1 10E20
 LI BOUND x2 -10E20
 UI BOUND x2 10E20
 MI BOUND x3
 UP BOUND x3 0
 LO BOUND x4 0
 UP BOUND x4 0
 LI BOUND x5 0
 UI BOUND x5 1
 LO BOUND x6 -5
 UP BOUND x6 0
 LI BOUND x7 -10E20
 UI BOUND x7 1
 MI BOUND x8
 UP BOUND x8 -2
 LI BOUND x9 -3
 UI BOUND x9 -1
 LI BOUND x10 -2
 UI BOUND x10 5
 LI BOUND x11 1.5
 UI BOUND x11 10E20
 LO BOUND x12 -4
 LO BOUND x13 2
 UP BOUND x13 2
 LI BOUND x14 0
 UI BOUND x14 7
ENDATA
