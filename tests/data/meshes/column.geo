// A column along z, from 0 to 3, in two layers.
Point(1) = {5, 5, 0, 0.5};
Point(2) = {5, 5, 1, 0.5};
Point(3) = {5, 5, 3, 0.5};
Line(1) = {1, 2};
Line(2) = {3, 2};
Physical Point("inlet", 1) = {1};
Physical Point("outlet", 2) = {3};
Physical Curve("near", 1) = {1};
Physical Curve("far", 2) = {2};
