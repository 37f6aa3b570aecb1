NAME          BLANK   
ROWS
 N  OBJROW
 L  r0
 G  r1
 G  r2_l
 L  r2
 E  r3
 G  r4_l
 L  r4
 L  r5
COLUMNS
    v0        r0         -1.           r1         -1200.     
    v0        r2_l       -1200.        r2         -1200.     
    v0        r4_l      0.03125        r4        0.03125     
    v0        r5        3.          
    v1        OBJROW    1.             r0        3.          
    v1        r1         -1.           r3        1.          
    v1        r4_l       -1.           r4         -1.        
    v2        r0         -1200.        r2_l      1.          
    v2        r2        1.             r3        2.5         
    v2        r5         -1.        
    v3        r0         -1200.        r1        1.          
    v3        r2_l      0.03125        r2        0.03125     
    v3        r4_l       -0.125        r4         -0.125     
    v3        r5        2.5         
    v4        r0         -1200.        r1         -0.125     
    v4        r3        1.             r4_l      0.03125     
    v4        r4        0.03125     
    v5        r0        1.             r2_l       -0.125     
    v5        r2         -0.125        r3        1.          
    v5        r5         -1.        
    v6        r0        2.5            r1        1.          
    v6        r2_l      2.5            r2        2.5         
    v6        r4_l      1.             r4        1.          
    v6        r5        0.03125     
    v7        r0        1.             r1         -1200.     
    v7        r3        1.             r4_l      3.          
    v7        r4        3.          
    v8        r0         -0.125        r2_l      0.03125     
    v8        r2        0.03125        r3        0.03125     
    v8        r5         -1.        
    v9        r0         -1200.        r1         -0.125     
    v9        r2_l       -1200.        r2         -1200.     
    v9        r4_l       -1.           r4         -1.        
    v9        r5         -1200.     
    v10       r0         -0.125        r1         -0.125     
    v10       r3        3.             r4_l       -1200.     
    v10       r4         -1200.     
    v11       r0         -0.125        r2_l       -1.        
    v11       r2         -1.           r3        1.          
    v11       r5         -0.125     
    v12       r0        0.03125        r1        3.          
    v12       r2_l      3.             r2        3.          
    v12       r4_l       -0.125        r4         -0.125     
    v12       r5        2.5         
    v13       r0         -0.125        r1         -1200.     
    v13       r3         -0.125        r4_l       -0.125     
    v13       r4         -0.125     
RHS
    RHS       r0        40.            r1         -30.       
    RHS       r2_l       -25.          r2        35.         
    RHS       r3        1.             r4_l       -8.        
    RHS       r4         -2.        
BOUNDS
 UI BOUND     v0               1e+30
 MI BOUND     v1              -1e+30
 UI BOUND     v1               1e+30
 MI BOUND     v2              -1e+30
 UI BOUND     v2        1.          
 MI BOUND     v3              -1e+30
 UP BOUND     v3         -2.        
 LO BOUND     v4         -3.        
 UI BOUND     v4         -1.        
 LO BOUND     v5         -2.        
 UI BOUND     v5        5.          
 LO BOUND     v6        1.5         
 UI BOUND     v6               1e+30
 LO BOUND     v7         -4.        
 FX BOUND     v8        2.          
 UI BOUND     v9        7.          
 MI BOUND     v10             -1e+30
 UP BOUND     v10       0.0         
 FX BOUND     v11       0.0         
 BV BOUND     v12       1.          
 LO BOUND     v13        -5.        
 UP BOUND     v13       0.0         
ENDATA
