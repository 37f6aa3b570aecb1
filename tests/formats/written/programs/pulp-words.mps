*SENSE:Minimize
NAME          case
ROWS
 N  OBJ
 L  name
 G  rhs
 G  bounds_l
 L  bounds
 E  RANGE
 G  N_l
 L  N
 L  obj1
COLUMNS
    BND       name      -1.200000000000e+03
    BND       rhs       -1.250000000000e-01
    BND       bounds_l  -1.200000000000e+03
    BND       bounds    -1.200000000000e+03
    BND       N_l       -1.000000000000e+00
    BND       N         -1.000000000000e+00
    BND       obj1      -1.200000000000e+03
    E         name       3.125000000000e-02
    E         rhs        3.000000000000e+00
    E         bounds_l   3.000000000000e+00
    E         bounds     3.000000000000e+00
    E         N_l       -1.250000000000e-01
    E         N         -1.250000000000e-01
    E         obj1       2.500000000000e+00
    MARKER    name      -1.250000000000e-01
    MARKER    rhs       -1.250000000000e-01
    MARKER    RANGE      3.000000000000e+00
    MARKER    N_l       -1.200000000000e+03
    MARKER    N         -1.200000000000e+03
    RHS       name      -1.250000000000e-01
    RHS       bounds_l   3.125000000000e-02
    RHS       bounds     3.125000000000e-02
    RHS       RANGE      3.125000000000e-02
    RHS       obj1      -1.000000000000e+00
    bounds    name      -1.200000000000e+03
    bounds    rhs        1.000000000000e+00
    bounds    bounds_l   3.125000000000e-02
    bounds    bounds     3.125000000000e-02
    bounds    N_l       -1.250000000000e-01
    bounds    N         -1.250000000000e-01
    bounds    obj1       2.500000000000e+00
    columns   name       1.000000000000e+00
    columns   bounds_l  -1.250000000000e-01
    columns   bounds    -1.250000000000e-01
    columns   RANGE      1.000000000000e+00
    columns   obj1      -1.000000000000e+00
    e1        name      -1.250000000000e-01
    e1        bounds_l  -1.000000000000e+00
    e1        bounds    -1.000000000000e+00
    e1        RANGE      1.000000000000e+00
    e1        obj1      -1.250000000000e-01
    endata    name       2.500000000000e+00
    endata    rhs        1.000000000000e+00
    endata    bounds_l   2.500000000000e+00
    endata    bounds     2.500000000000e+00
    endata    N_l        1.000000000000e+00
    endata    N          1.000000000000e+00
    endata    obj1       3.125000000000e-02
    name      name      -1.000000000000e+00
    name      rhs       -1.200000000000e+03
    name      bounds_l  -1.200000000000e+03
    name      bounds    -1.200000000000e+03
    name      N_l        3.125000000000e-02
    name      N          3.125000000000e-02
    name      obj1       3.000000000000e+00
    name      OBJ        1.000000000000e+00
    nan       name      -1.250000000000e-01
    nan       rhs       -1.200000000000e+03
    nan       RANGE     -1.250000000000e-01
    nan       N_l       -1.250000000000e-01
    nan       N         -1.250000000000e-01
    objsense  name       1.000000000000e+00
    objsense  rhs       -1.200000000000e+03
    objsense  RANGE      1.000000000000e+00
    objsense  N_l        3.000000000000e+00
    objsense  N          3.000000000000e+00
    ranges    name      -1.200000000000e+03
    ranges    bounds_l   1.000000000000e+00
    ranges    bounds     1.000000000000e+00
    ranges    RANGE      2.500000000000e+00
    ranges    obj1      -1.000000000000e+00
    rhs       name       3.000000000000e+00
    rhs       rhs       -1.000000000000e+00
    rhs       RANGE      1.000000000000e+00
    rhs       N_l       -1.000000000000e+00
    rhs       N         -1.000000000000e+00
    rows      name      -1.200000000000e+03
    rows      rhs       -1.250000000000e-01
    rows      RANGE      1.000000000000e+00
    rows      N_l        3.125000000000e-02
    rows      N          3.125000000000e-02
RHS
    RHS       name       4.000000000000e+01
    RHS       rhs       -3.000000000000e+01
    RHS       bounds_l  -2.500000000000e+01
    RHS       bounds     3.500000000000e+01
    RHS       RANGE      1.000000000000e+00
    RHS       N_l       -8.000000000000e+00
    RHS       N         -2.000000000000e+00
    RHS       obj1       0.000000000000e+00
BOUNDS
 UP BND       BND        7.000000000000e+00
 UP BND       E          1.000000000000e+00
 MI BND       MARKER  
 UP BND       MARKER     0.000000000000e+00
 FX BND       RHS        2.000000000000e+00
 MI BND       bounds  
 UP BND       bounds    -2.000000000000e+00
 LO BND       columns   -2.000000000000e+00
 UP BND       columns    5.000000000000e+00
 FX BND       e1         0.000000000000e+00
 LO BND       endata     1.500000000000e+00
 LO BND       nan       -5.000000000000e+00
 UP BND       nan        0.000000000000e+00
 LO BND       objsense  -4.000000000000e+00
 MI BND       ranges  
 UP BND       ranges     1.000000000000e+00
 FR BND       rhs     
 LO BND       rows      -3.000000000000e+00
 UP BND       rows      -1.000000000000e+00
ENDATA
