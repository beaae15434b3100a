from tests.template.deployment.stepwise import stage  # noqa: F401
