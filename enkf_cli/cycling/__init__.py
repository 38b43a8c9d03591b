"""Analyses on a schedule, with a model between them, resumed after any interruption."""
