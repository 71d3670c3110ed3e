// A block with a bore along z, off its centre. Lengths are in metres.
SetFactory("OpenCASCADE");
length = 0.04;
height = 0.02;
depth = 0.01;

Box(1) = {0, 0, 0, length, height, depth};
Cylinder(2) = {0.015, 0.009, 0, 0, 0, depth, 0.004};
BooleanDifference(3) = {Volume{1}; Delete;}{Volume{2}; Delete;};
Mesh.MeshSizeMax = 0.004;
Mesh.MeshSizeFromCurvature = 12;

e = 1e-5;
inlet() = Surface In BoundingBox{-e, -1, -1, e, 1, 1};
outlet() = Surface In BoundingBox{length - e, -1, -1, length + e, 1, 1};
bore() = Surface In BoundingBox{e, e, -1, length - e, height - e, 1};
walls() = Surface{:};
walls() -= {inlet(), outlet(), bore()};

Physical Surface("inlet", 1) = inlet();
Physical Surface("outlet", 2) = outlet();
Physical Surface("walls", 3) = walls();
Physical Surface("bore", 4) = bore();
Physical Volume("block", 5) = {3};
