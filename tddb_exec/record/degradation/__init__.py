"""Drift series and BTI histories, from a run or from a user's table."""

from tddb_exec.record.degradation.histories import bti_data, read_bti
from tddb_exec.record.degradation.series import Series, drift_series, read_drift_table

__all__ = ["Series", "bti_data", "drift_series", "read_bti", "read_drift_table"]
