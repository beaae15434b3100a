from tests.template.deployment.stepwise_deployer import stage  # noqa: F401
