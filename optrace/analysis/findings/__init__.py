"""The report in plain sentences. A line break in one sets off text that is meant to be copied."""

READ = "What was read?"
HAPPENED = "What happened?"
TRUST = "Which formula can I trust here?"
WHY_NOT = "Why not the others?"
SLICES = "When was it worst?"
GROUPS = "Which is the bottleneck?"
ROOM = "How much room does the queue need?"
