from bpinfer._checks import Singles

def run(
    parameters: Singles, rows: Singles, start: Singles, keeps_all: bool
) -> Singles: ...
