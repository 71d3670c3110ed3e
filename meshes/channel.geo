// A channel with a circular obstacle below its centre line. Lengths are in metres.
length = 0.04;
height = 0.02;
cx = 0.015;
cy = 0.009;
radius = 0.003;
size = 0.00125;
fine = 0.0008;

Point(1) = {0, 0, 0, size};
Point(2) = {length, 0, 0, size};
Point(3) = {length, height, 0, size};
Point(4) = {0, height, 0, size};
Line(1) = {1, 2};
Line(2) = {2, 3};
Line(3) = {3, 4};
Line(4) = {4, 1};

Point(5) = {cx, cy, 0, fine};
Point(6) = {cx + radius, cy, 0, fine};
Point(7) = {cx, cy + radius, 0, fine};
Point(8) = {cx - radius, cy, 0, fine};
Point(9) = {cx, cy - radius, 0, fine};
Circle(5) = {6, 5, 7};
Circle(6) = {7, 5, 8};
Circle(7) = {8, 5, 9};
Circle(8) = {9, 5, 6};

Curve Loop(1) = {1:4};
Curve Loop(2) = {5:8};
Plane Surface(1) = {1, 2};

Physical Curve("inlet", 1) = {4};
Physical Curve("outlet", 2) = {2};
Physical Curve("walls", 3) = {1, 3};
Physical Curve("obstacle", 4) = {5:8};
Physical Surface("channel", 5) = {1};
