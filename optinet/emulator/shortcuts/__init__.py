"""Ways to spare the monitor and the controller work. None of them changes a result.

`skipping` owns them all. It leaves out the samples that a `lookahead` shows cannot matter, reads
late reports from a `history` in place of copies, and leaves a scheduler that waits for nothing to
an `arbitration`. The rest of the emulator knows only the methods of `sampling.Sampler`.
"""
