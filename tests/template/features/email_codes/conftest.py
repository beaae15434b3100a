from tests.template.features.together.conftest import ada, settings, system, verify  # noqa: F401
