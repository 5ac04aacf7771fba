"""Sanitizer builds, the coverage-guided fuzzer and line coverage. docs/robustness.md says how to run them."""

TARGETS = {"decoder": "fuzz.decoder_target", "parsers": "fuzz.parser_targets"}
"""Each module has `run(data)`, which returns unless it has found a fault."""
