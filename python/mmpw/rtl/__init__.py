"""From a set of tables to an FPGA: Verilog, and all that is needed to test it and to load it."""
