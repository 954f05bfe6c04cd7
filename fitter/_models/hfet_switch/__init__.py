"""The GaN HFET switch of Drozdovski and Caverly, whose elements follow from geometry and layers."""
