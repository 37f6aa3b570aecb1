\ LP format - for model browsing. Use MPS format to capture full model detail.
Minimize
  x[0,1] + 2 2nd
Subject To
 c[0]: - x[0,1] + 3 x(1,2) - 1200 y.a - 1200 2nd
   - 1200 a_very_long_name_of_a_variable_indeed + größe + 2.5 x#1 + p$
   - 0.125 q{1} - 1200 a/b - 0.125 f('a',_1) - 0.125 x[a-b] + 0.03125 t[-1]
   - 0.125 $d <= 40
 2nd_r: - 1200 x[0,1] - x(1,2) + 2nd
   - 0.125 a_very_long_name_of_a_variable_indeed + x#1 - 1200 p$
   - 0.125 a/b - 0.125 f('a',_1) + 3 t[-1] - 1200 $d >= -30
 r(1,2): - 1200 x[0,1] + y.a + 0.03125 2nd - 0.125 größe + 2.5 x#1
   + 0.03125 q{1} - 1200 a/b - x[a-b] + 3 t[-1] + Rgr(1,2) = 35
 r.1: x(1,2) + 2.5 y.a + a_very_long_name_of_a_variable_indeed + größe
   + p$ + 0.03125 q{1} + 3 f('a',_1) + x[a-b] - 0.125 $d = 1
 1: 0.03125 x[0,1] - x(1,2) - 0.125 2nd
   + 0.03125 a_very_long_name_of_a_variable_indeed + x#1 + 3 p$ - a/b
   - 1200 f('a',_1) - 0.125 t[-1] - 0.125 $d + Rg1 = -2
 lim[a-b]: 3 x[0,1] - y.a + 2.5 2nd - größe + 0.03125 x#1 - q{1}
   - 1200 a/b - 0.125 x[a-b] + 2.5 t[-1] <= 0
Bounds
\ Note: variable lower bounds are 0 unless specified otherwise
 x(1,2) free
 -infinity <= y.a <= 1
 -infinity <= 2nd <= -2
 -3 <= a_very_long_name_of_a_variable_indeed <= -1
 -2 <= größe <= 5
 x#1 >= 1.5
 p$ >= -4
 q{1} = 2
 a/b <= 7
 -infinity <= f('a',_1) <= 0
 x[a-b] = 0
 t[-1] <= 1
 -5 <= $d <= 0
 Rgr(1,2) <= 60
 Rg1 <= 6
End
