"""Running a suite: its tasks as data, the jobs, where they run, and the store that lets a run resume."""
