"""Sizes past which a request is refused before anything is allocated."""

MAX_SITES = 100_000_000
MAX_STAGES = 1_000
MAX_TYPES = 100
MAX_CHEMICALS = 100
MAX_CROWDING_RADIUS = 20
MAX_CHANGES = 10_000  # in a timeline
MAX_RATE = 1e9
MAX_RECORDS = 1_000_000
MAX_REPLICATES = 1_000_000
MAX_RUNS = 1_000_000  # of a sweep
MAX_UNKNOWNS = 50_000_000  # of a PDE
MAX_OUTPUT_BYTES = 4 * 10**9


def check_output_size(size: float, remedy: str) -> None:
    """Refuse a result of `size` bytes if it is past the limit."""
    if size > MAX_OUTPUT_BYTES:
        raise ValueError(
            f"the recorded output would take {size / 1e9:,.1f} GB, and the limit is "
            f"{MAX_OUTPUT_BYTES / 1e9:g} GB: {remedy}"
        )
