// A brick, 3 by 2 by 1: hexahedra and wedges for x < 1, and pyramids and tetrahedra beyond.
Point(1) = {0, 0, 0, 2};
Point(2) = {0, 1, 0, 2};
Point(3) = {0, 2, 0, 2};
Line(1) = {1, 2};
Line(2) = {2, 3};
Transfinite Curve{1, 2} = 2;
quads[] = Extrude{0, 0, 1}{Curve{1}; Layers{2}; Recombine;};
triangles[] = Extrude{0, 0, 1}{Curve{2}; Layers{2};};
Extrude{1, 0, 0}{Surface{quads[1], triangles[1]}; Layers{1}; Recombine;}
e = 1e-3;
seam() = Surface In BoundingBox{1 - e, -9, -9, 1 + e, 9, 9};
Extrude{2, 0, 0}{Surface{seam()};}
Mesh.MeshSizeMin = 2;

Physical Surface("inlet", 1) = Surface In BoundingBox{-e, -9, -9, e, 9, 9};
Physical Surface("outlet", 2) = Surface In BoundingBox{3 - e, -9, -9, 3 + e, 9, 9};
Physical Surface("floor", 3) = Surface In BoundingBox{-9, -9, -e, 9, 9, e};
Physical Surface("seam", 4) = seam();
Physical Volume("near", 1) = Volume In BoundingBox{-e, -9, -9, 1 + e, 9, 9};
Physical Volume("far", 2) = Volume In BoundingBox{1 - e, -9, -9, 9, 9, 9};
Physical Curve("rim", 1) = {1};
