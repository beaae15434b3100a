from tests.template.features.cross_feature.conftest import (
    ada,  # noqa: F401
    settings,  # noqa: F401
    system,  # noqa: F401
    verify,  # noqa: F401
)
