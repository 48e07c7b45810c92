"""The time scans and event loops: one subpackage a back end, behind `interface.Backend`."""
