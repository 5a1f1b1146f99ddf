"""YAML text to checked, frozen objects."""

from tddb_exec.recipe.criteria import load_criteria, parse_criteria
from tddb_exec.recipe.job import Job, load_job

__all__ = ["Job", "load_criteria", "load_job", "parse_criteria"]
