\ENCODING=ISO-8859-1
\Problem name: 

Minimize
 obj1: x(0,1)#0 + 2 _2nd#3
Subject To
 c(0)#0:     - x(0,1)#0 + 3 x(1,2)#1 - 1200 y.a#2 - 1200 _2nd#3
             - 1200 a_very_long_name_of_a_variable_indeed#4 + größe#5
             + 2.5 x#1#6 + p$#7 - 0.125 q{1}#8 - 1200 adb#9
             - 0.125 f('a',_1)#10 - 0.125 x(amb)#11 + 0.03125 t(m1)#12
             - 0.125 $d#13 <= 40
 _2nd_r#1:   - 1200 x(0,1)#0 - x(1,2)#1 + _2nd#3
             - 0.125 a_very_long_name_of_a_variable_indeed#4 + x#1#6
             - 1200 p$#7 - 0.125 adb#9 - 0.125 f('a',_1)#10 + 3 t(m1)#12
             - 1200 $d#13 >= -30
 r(1,2)#2:   - 1200 x(0,1)#0 + y.a#2 + 0.03125 _2nd#3 - 0.125 größe#5
             + 2.5 x#1#6 + 0.03125 q{1}#8 - 1200 adb#9 - x(amb)#11 + 3 t(m1)#12
             - Rgr(1,2)#2  = -25
 r.1#3:      x(1,2)#1 + 2.5 y.a#2 + a_very_long_name_of_a_variable_indeed#4
             + größe#5 + p$#7 + 0.03125 q{1}#8 + 3 f('a',_1)#10 + x(amb)#11
             - 0.125 $d#13  = 1
 _1#4:       0.03125 x(0,1)#0 - x(1,2)#1 - 0.125 _2nd#3
             + 0.03125 a_very_long_name_of_a_variable_indeed#4 + x#1#6 + 3 p$#7
             - adb#9 - 1200 f('a',_1)#10 - 0.125 t(m1)#12 - 0.125 $d#13
             - Rg_1#4  = -8
 lim(amb)#5: 3 x(0,1)#0 - y.a#2 + 2.5 _2nd#3 - größe#5 + 0.03125 x#1#6
             - q{1}#8 - 1200 adb#9 - 0.125 x(amb)#11 + 2.5 t(m1)#12 <= 0
Bounds
      x(1,2)#1 Free
 -Inf <= y.a#2 <= 1
 -Inf <= _2nd#3 <= -2
-3 <= a_very_long_name_of_a_variable_indeed#4 <= -1
-2 <= größe#5 <= 5
      x#1#6 >= 1.5
      p$#7 >= -4
      q{1}#8 = 2
 0 <= adb#9 <= 7
 -Inf <= f('a',_1)#10 <= 0
      x(amb)#11 = 0
 0 <= t(m1)#12 <= 1
-5 <= $d#13 <= 0
 0 <= Rgr(1,2)#2 <= 60
 0 <= Rg_1#4 <= 6
End
