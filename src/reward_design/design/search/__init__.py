"""Runs the engines that the plan chooses for a goal.

A `portfolio` shares one process's time among them, `scheduler` runs it and draws the bound from
theirs, and `remote` lends nodes to the portfolios of other processes.
"""
