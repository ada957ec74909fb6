"""Hypothesis is seeded and has no deadline, so a run repeats exactly and a first compilation fails nothing.

`pytest --hypothesis-profile=thorough` draws fresh examples, and more of them where a test uses `examples`.
"""

from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.register_profile("thorough", settings.get_profile("seeded"), derandomize=False, max_examples=1000)
settings.load_profile("seeded")
