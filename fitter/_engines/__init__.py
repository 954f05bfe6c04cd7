"""Two ways to simulate a circuit: ngspice, and the same netlist compiled for speed and exact derivatives."""
