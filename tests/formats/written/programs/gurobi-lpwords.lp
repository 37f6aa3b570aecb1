\ LP format - for model browsing. Use MPS format to capture full model detail.
Minimize
  end + 2 free
Subject To
 end: - end + 3 free - 1200 st - 1200 min - 1200 max + bin + 2.5 gen + inf
   - 0.125 infinity - 1200 bound - 0.125 sos - 0.125 semi + 0.03125 general
   - 0.125 int <= 40
 st: - 1200 end - free + min - 0.125 max + gen - 1200 inf - 0.125 bound
   - 0.125 sos + 3 general - 1200 int >= -30
 max: - 1200 end + st + 0.03125 min - 0.125 bin + 2.5 gen
   + 0.03125 infinity - 1200 bound - semi + 3 general + Rgmax = 35
 free: free + 2.5 st + max + bin + inf + 0.03125 infinity + 3 sos + semi
   - 0.125 int = 1
 bounds: 0.03125 end - free - 0.125 min + 0.03125 max + gen + 3 inf - bound
   - 1200 sos - 0.125 general - 0.125 int + Rgbounds = -2
 min: 3 end - st + 2.5 min - bin + 0.03125 gen - infinity - 1200 bound
   - 0.125 semi + 2.5 general <= 0
Bounds
\ Note: variable lower bounds are 0 unless specified otherwise
 free free
 -infinity <= st <= 1
 -infinity <= min <= -2
 -3 <= max <= -1
 -2 <= bin <= 5
 gen >= 1.5
 inf >= -4
 infinity = 2
 bound <= 7
 -infinity <= sos <= 0
 semi = 0
 general <= 1
 -5 <= int <= 0
 Rgmax <= 60
 Rgbounds <= 6
End
