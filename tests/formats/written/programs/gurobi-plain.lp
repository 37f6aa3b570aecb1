\ LP format - for model browsing. Use MPS format to capture full model detail.
Maximize
  v0 - 2 v2 + 7 Constant
Subject To
 r0: - v0 + 3 v1 - 1200 v2 - 1200 v3 - 1200 v4 + v5 + 2.5 v6 + v7
   - 0.125 v8 - 1200 v9 - 0.125 v10 - 0.125 v11 + 0.03125 v12 - 0.125 v13
   <= 40
 r1: - 1200 v0 - v1 + v3 - 0.125 v4 + v6 - 1200 v7 - 0.125 v9 - 0.125 v10
   + 3 v12 - 1200 v13 >= -30
 r2: - 1200 v0 + v2 + 0.03125 v3 - 0.125 v5 + 2.5 v6 + 0.03125 v8 - 1200 v9
   - v11 + 3 v12 + Rgr2 = 35
 r3: v1 + 2.5 v2 + v4 + v5 + v7 + 0.03125 v8 + 3 v10 + v11 - 0.125 v13 = 1
 r4: 0.03125 v0 - v1 - 0.125 v3 + 0.03125 v4 + v6 + 3 v7 - v9 - 1200 v10
   - 0.125 v12 - 0.125 v13 + Rgr4 = -2
 r5: 3 v0 - v2 + 2.5 v3 - v5 + 0.03125 v6 - v8 - 1200 v9 - 0.125 v11
   + 2.5 v12 <= 0
Bounds
\ Note: variable lower bounds are 0 unless specified otherwise
 v1 free
 -infinity <= v2 <= 1
 -infinity <= v3 <= -2
 -3 <= v4 <= -1
 -2 <= v5 <= 5
 v6 >= 1.5
 v7 >= -4
 v8 = 2
 v9 <= 7
 -infinity <= v10 <= 0
 v11 = 0
 v12 <= 1
 -5 <= v13 <= 0
 Rgr2 <= 60
 Rgr4 <= 6
 Constant = 1
End
