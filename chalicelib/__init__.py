# First, so that AUTH_NAMESPACE is set before any module beside it is imported.
# Add nothing here: the authorizer runs this file at every cold start.
from . import auth as auth
