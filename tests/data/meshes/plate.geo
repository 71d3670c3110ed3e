// A plate, 2 by 1: triangles on the left half and quadrilaterals on the right.
size = 0.7;
Point(1) = {0, 0, 0, size};
Point(2) = {1, 0, 0, size};
Point(3) = {2, 0, 0, size};
Point(4) = {2, 1, 0, size};
Point(5) = {1, 1, 0, size};
Point(6) = {0, 1, 0, size};
Line(1) = {1, 2};
Line(2) = {2, 3};
Line(3) = {3, 4};
Line(4) = {4, 5};
Line(5) = {5, 6};
Line(6) = {6, 1};
Line(7) = {2, 5};
Curve Loop(1) = {1, 7, 5, 6};
Curve Loop(2) = {2, 3, 4, -7};
Plane Surface(1) = {1};
Plane Surface(2) = {2};
Transfinite Surface{2};
Recombine Surface{2};

// The top is in no group, the right side is in two, and so are the triangles.
Physical Curve("inlet", 11) = {6};
Physical Curve(12) = {1, 2};
Physical Curve("outlet", 13) = {3};
Physical Curve("ends", 14) = {3, -6};
Physical Curve("seam", 15) = {7};
Physical Surface("plate", 11) = {1, 2};
Physical Surface("half", 22) = {1};
