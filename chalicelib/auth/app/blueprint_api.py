"""The hooks and decorators of `auth`, for blueprints and workers, which cannot import app.py."""

from . import current_services
from .hook_decorators import HookDecorators
from .users import Users

users = Users(current_services.services)

_hooks = HookDecorators(current_services.declare)
after_address_verified = _hooks.after_address_verified
after_registration = _hooks.after_registration
ask = _hooks.ask
before_invitation = _hooks.before_invitation
before_mail_request = _hooks.before_mail_request
before_registration = _hooks.before_registration
before_sign_in = _hooks.before_sign_in
extra_claims = _hooks.extra_claims
mail_text = _hooks.mail_text
on_deletion = _hooks.on_deletion
before_org_creation = _hooks.before_org_creation
on_org_deletion = _hooks.on_org_deletion
former_password = _hooks.former_password
on_export = _hooks.on_export
resource = _hooks.resource
