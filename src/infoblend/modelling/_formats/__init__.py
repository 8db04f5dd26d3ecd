"""Programs in the formats that other solvers read and write. Start with `formats`."""
