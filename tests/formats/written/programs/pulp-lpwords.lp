\* case *\
Minimize
OBJ: end + 2 free
Subject To
bounds: - bound + 0.03125 end - free + gen - 0.125 general + 3 inf - 0.125 int
 + 0.03125 max - 0.125 min - 1200 sos <= -2
bounds_l: - bound + 0.03125 end - free + gen - 0.125 general + 3 inf
 - 0.125 int + 0.03125 max - 0.125 min - 1200 sos >= -8
end: bin - 1200 bound - end + 3 free + 2.5 gen + 0.03125 general + inf
 - 0.125 infinity - 0.125 int - 1200 max - 1200 min - 0.125 semi - 0.125 sos
 - 1200 st <= 40
free: bin + free + inf + 0.03125 infinity - 0.125 int + max + semi + 3 sos
 + 2.5 st = 1
max: - 0.125 bin - 1200 bound - 1200 end + 2.5 gen + 3 general
 + 0.03125 infinity + 0.03125 min - semi + st <= 35
max_l: - 0.125 bin - 1200 bound - 1200 end + 2.5 gen + 3 general
 + 0.03125 infinity + 0.03125 min - semi + st >= -25
min: - bin - 1200 bound + 3 end + 0.03125 gen + 2.5 general - infinity
 + 2.5 min - 0.125 semi - st <= 0
st: - 0.125 bound - 1200 end - free + gen + 3 general - 1200 inf - 1200 int
 - 0.125 max + min - 0.125 sos >= -30
Bounds
 -2 <= bin <= 5
 bound <= 7
 free free
 1.5 <= gen
 general <= 1
 -4 <= inf
 infinity = 2
 -5 <= int <= 0
 -3 <= max <= -1
 -inf <= min <= -2
 semi = 0
 -inf <= sos <= 0
 -inf <= st <= 1
End
