\* case *\
Minimize
OBJ: 2 2nd + x_0,1_
Subject To
1: - 0.125 $d - 0.125 2nd - a_b
 + 0.03125 a_very_long_name_of_a_variable_indeed - 1200 f('a',_1) + 3 p$
 - 0.125 t__1_ + x#1 - x(1,2) + 0.03125 x_0,1_ <= -2
1_l: - 0.125 $d - 0.125 2nd - a_b
 + 0.03125 a_very_long_name_of_a_variable_indeed - 1200 f('a',_1) + 3 p$
 - 0.125 t__1_ + x#1 - x(1,2) + 0.03125 x_0,1_ >= -8
2nd_r: - 1200 $d + 2nd - 0.125 a_b
 - 0.125 a_very_long_name_of_a_variable_indeed - 0.125 f('a',_1) - 1200 p$
 + 3 t__1_ + x#1 - x(1,2) - 1200 x_0,1_ >= -30
c_0_: - 0.125 $d - 1200 2nd - 1200 a_b
 - 1200 a_very_long_name_of_a_variable_indeed - 0.125 f('a',_1) + größe + p$
 - 0.125 q{1} + 0.03125 t__1_ + 2.5 x#1 + 3 x(1,2) - x_0,1_ - 0.125 x_a_b_
 - 1200 y.a <= 40
lim_a_b_: 2.5 2nd - 1200 a_b - größe - q{1} + 2.5 t__1_ + 0.03125 x#1
 + 3 x_0,1_ - 0.125 x_a_b_ - y.a <= 0
r(1,2): 0.03125 2nd - 1200 a_b - 0.125 größe + 0.03125 q{1} + 3 t__1_
 + 2.5 x#1 - 1200 x_0,1_ - x_a_b_ + y.a <= 35
r(1,2)_l: 0.03125 2nd - 1200 a_b - 0.125 größe + 0.03125 q{1} + 3 t__1_
 + 2.5 x#1 - 1200 x_0,1_ - x_a_b_ + y.a >= -25
r.1: - 0.125 $d + a_very_long_name_of_a_variable_indeed + 3 f('a',_1) + größe
 + p$ + 0.03125 q{1} + x(1,2) + x_a_b_ + 2.5 y.a = 1
Bounds
 -5 <= $d <= 0
 -inf <= 2nd <= -2
 a_b <= 7
 -3 <= a_very_long_name_of_a_variable_indeed <= -1
 -inf <= f('a',_1) <= 0
 -2 <= größe <= 5
 -4 <= p$
 q{1} = 2
 t__1_ <= 1
 1.5 <= x#1
 x(1,2) free
 x_a_b_ = 0
 -inf <= y.a <= 1
End
