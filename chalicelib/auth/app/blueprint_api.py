"""What `auth` offers, for blueprints and workers, which cannot import it."""

from . import current_services
from .hook_decorators import HookDecorators
from .users import Users

users = Users(current_services.services)

_app = HookDecorators(current_services.declare)
after_address_verified = _app.after_address_verified
after_registration = _app.after_registration
ask = _app.ask
before_invitation = _app.before_invitation
before_mail_request = _app.before_mail_request
before_registration = _app.before_registration
before_sign_in = _app.before_sign_in
extra_claims = _app.extra_claims
mail_text = _app.mail_text
on_deletion = _app.on_deletion
before_org_creation = _app.before_org_creation
on_org_deletion = _app.on_org_deletion
former_password = _app.former_password
on_export = _app.on_export
resource = _app.resource
