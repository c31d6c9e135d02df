"""The paper's mixed-integer programs on SCIP, offered as a baseline."""
