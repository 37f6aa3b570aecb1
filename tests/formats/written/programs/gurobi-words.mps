NAME 
ROWS
 N  OBJ
 L  name    
 G  rhs     
 E  bounds  
 E  RANGE   
 E  N       
 L  obj1    
COLUMNS
    name      OBJ       1
    name      name      -1
    name      rhs       -1200
    name      bounds    -1200
    name      N         0.03125
    name      obj1      3
    rhs       name      3
    rhs       rhs       -1
    rhs       RANGE     1
    rhs       N         -1
    ranges    name      -1200
    ranges    bounds    1
    ranges    RANGE     2.5
    ranges    obj1      -1
    bounds    name      -1200
    bounds    rhs       1
    bounds    bounds    0.03125
    bounds    N         -0.125
    bounds    obj1      2.5
    rows      name      -1200
    rows      rhs       -0.125
    rows      RANGE     1
    rows      N         0.03125
    columns   name      1
    columns   bounds    -0.125
    columns   RANGE     1
    columns   obj1      -1
    endata    name      2.5
    endata    rhs       1
    endata    bounds    2.5
    endata    N         1
    endata    obj1      0.03125
    objsense  name      1
    objsense  rhs       -1200
    objsense  RANGE     1
    objsense  N         3
    RHS       name      -0.125
    RHS       bounds    0.03125
    RHS       RANGE     0.03125
    RHS       obj1      -1
    BND       name      -1200
    BND       rhs       -0.125
    BND       bounds    -1200
    BND       N         -1
    BND       obj1      -1200
    MARKER    name      -0.125
    MARKER    rhs       -0.125
    MARKER    RANGE     3
    MARKER    N         -1200
    e1        name      -0.125
    e1        bounds    -1
    e1        RANGE     1
    e1        obj1      -0.125
    E         name      0.03125
    E         rhs       3
    E         bounds    3
    E         N         -0.125
    E         obj1      2.5
    nan       name      -0.125
    nan       rhs       -1200
    nan       RANGE     -0.125
    nan       N         -0.125
    Rgbounds  bounds    1
    RgN       N         1
RHS
    RHS1      name      40
    RHS1      rhs       -30
    RHS1      bounds    35
    RHS1      RANGE     1
    RHS1      N         -2
BOUNDS
* Note: variable lower bounds are 0 unless specified otherwise
 FR BND1      rhs     
 MI BND1      ranges  
 UP BND1      ranges    1
 MI BND1      bounds  
 UP BND1      bounds    -2
 LO BND1      rows      -3
 UP BND1      rows      -1
 LO BND1      columns   -2
 UP BND1      columns   5
 LO BND1      endata    1.5
 LO BND1      objsense  -4
 FX BND1      RHS       2
 UP BND1      BND       7
 MI BND1      MARKER  
 UP BND1      MARKER    0
 FX BND1      e1        0
 UP BND1      E         1
 LO BND1      nan       -5
 UP BND1      nan       0
 UP BND1      Rgbounds  60
 UP BND1      RgN       6
ENDATA
