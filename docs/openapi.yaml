openapi: 3.1.0
info:
  title: Sign-in API
  version: "1"
  description: >-
    Outside /oauth every error is an Error object, and 401 always means that the credential is no good.
    A body may be 16 KiB. A request other than GET, HEAD or OPTIONS from an origin that is
    neither ours nor listed gets 403 forbidden_origin. docs/api.md explains the flows.
  license: { name: MIT, identifier: MIT }
servers:
  - url: http://localhost:8000
    description: make dev

security:
  - { bearer: [], fingerprint: [] }
  - { accessCookie: [], xsrf: [] }
  - { bearer: [] }
  - { dpop: [], proof: [] }

paths:
  /health:
    get:
      summary: Whether the API function answers. It calls no other service.
      security: []
      responses:
        "200":
          description: It does.
          content:
            application/json:
              schema: { type: object, required: [status], properties: { status: { const: ok } } }
        5XX: &failed { $ref: "#/components/responses/Failed" }

  /.well-known/jwks.json:
    get:
      summary: The public keys.
      security: []
      responses:
        "200":
          description: Every key that has signed a live token, or soon will.
          content:
            application/json:
              schema:
                type: object
                required: [keys]
                properties:
                  keys:
                    type: array
                    items:
                      type: object
                      required: [kty, crv, x, y, kid, alg, use]
                      maxProperties: 7
        5XX: *failed

  /auth/register:
    post:
      summary: Create an account. Does not sign in.
      security: []
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [email, password]
              properties:
                email: &email { $ref: "#/components/schemas/Email" }
                password: &password { $ref: "#/components/schemas/Password" }
                details: &answers
                  description: With the answers to the app's sign-up fields, a consent as true.
                  oneOf: [&details { $ref: "#/components/schemas/Details" }, { type: "null" }]
                captcha: &captcha
                  type: [string, "null"]
                  description: For the app's before_mail_request hook.
                invitation: &invitation
                  type: [string, "null"]
                  description: An organisation's mailed token, which lets its address register though registration is closed.
                return_to: &returnTo
                  type: string
                  description: Goes into the mailed link. A path, or a URL on our origin or a listed one.
      responses:
        "201":
          description: Created.
          content: { application/json: { schema: { $ref: "#/components/schemas/User" } } }
        "202": &accepted { $ref: "#/components/responses/Accepted" }
        "400": &invalid { $ref: "#/components/responses/Invalid" }
        "403": &forbidden { $ref: "#/components/responses/Forbidden" }
        "409": &taken { $ref: "#/components/responses/Taken" }
        "413": &large { $ref: "#/components/responses/TooLarge" }
        "415": &media { $ref: "#/components/responses/NotJson" }
        "429": &throttled { $ref: "#/components/responses/Throttled" }
        5XX: *failed

  /auth/login:
    post:
      summary: Start a session. A browser also gets cookies.
      security: []
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              anyOf:
                - required: [email, password]
                - required: [passkey]
                - required: [code_token, code]
                - required: [provider, id_token, nonce, client]
              properties:
                email: *email
                password: *password
                passkey: &passkey { type: object, description: The credential's toJSON(). }
                code_token: { type: string }
                code: { type: string, description: "The mailed one; or with Apple's id_token, its authorization code." }
                provider: { type: string }
                id_token: { type: string }
                nonce: { type: string }
                details: *answers
                invitation: *invitation
                ask_fields: &askFields
                  type: [boolean, "null"]
                  description: Without details, answer a new person fields_required even if no field is required.
                remember:
                  type: [boolean, "null"]
                  description: Keep the cookies when the browser closes.
                client:
                  enum: [browser, native, null]
                  description: native is refused to a request with an Origin header.
      responses:
        "200": &tokens { $ref: "#/components/responses/Tokens" }
        "400": *invalid
        "401": &refused { $ref: "#/components/responses/Refused" }
        "403": *forbidden
        "404": { $ref: "#/components/responses/NotFound" }
        "413": *large
        "415": *media
        "429": *throttled
        5XX: *failed

  /auth/refresh:
    post:
      summary: Get a new access token. A browser sends no body, only its cookies.
      security: [{ refreshCookie: [] }, {}]
      parameters:
        - name: Idempotency-Key
          in: header
          description: Random, made for this refresh, and repeated until it is answered.
          schema: { type: string, pattern: "^[A-Za-z0-9_.~-]{22,64}$" }
      requestBody: &native { $ref: "#/components/requestBodies/NativeRefreshToken" }
      responses:
        "200": *tokens
        "400": *invalid
        "401": *refused
        "403": *forbidden
        "413": *large
        "415": *media
        5XX: *failed

  /auth/logout:
    post:
      summary: End this session and clear its cookies. Succeeds if it has already ended.
      security: [{ refreshCookie: [] }, {}]
      requestBody: *native
      responses:
        "204": &done { description: Done. }
        "400": *invalid
        "403": *forbidden
        "413": *large
        "415": *media
        5XX: *failed

  /auth/logout-all:
    post:
      summary: End every session and access token. API keys stay.
      responses:
        "204": *done
        "401": *refused
        "403": *forbidden
        5XX: *failed

  /auth/me:
    get:
      summary: The caller's account.
      responses:
        "200": &profile
          description: >-
            For a token bought with an API key, the scopes are the key's. Every caller gets email,
            email_verified and details, but for an OpenID app whose scopes do not cover them.
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [id, scopes]
                properties:
                  id: &id { $ref: "#/components/schemas/Id" }
                  email: *email
                  email_verified: { type: boolean }
                  scopes: &scopes { type: array, items: { type: string } }
                  details: *details
                  language: { type: [string, "null"] }
                  consents:
                    description: By name, each with its version and when it was given. Absent if there are none.
                    type: object
                    additionalProperties: { type: object, required: [version, at] }
                  has_password: { const: false, description: Absent if it has one. }
                  exclusive_provider: { type: string, description: The name of its only way in. }
                  pending_email: { type: string, description: The address that it is asked to move to. }
                  mfa: { const: true, description: Present if the token has shown two factors. }
        "401": *refused
        5XX: *failed
    patch:
      summary: Replace the account's details, change its language, or both.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              anyOf: [required: [details], required: [language]]
              properties:
                details: *details
                language: { type: string, description: One of AUTH_LANGUAGES. }
      responses:
        "200": *profile
        "400": *invalid
        "401": *refused
        "403": *forbidden
        "413": *large
        "415": { $ref: "#/components/responses/NotJson" }
        5XX: *failed
    delete:
      summary: Delete the account, and free its address.
      parameters: [&stepUp { $ref: "#/components/parameters/StepUp" }]
      responses:
        "204": *done
        "401": *refused
        "403": *forbidden
        "409": *taken
        5XX: *failed

  /auth/me/history:
    get:
      summary: What has changed in the account in 90 days, the newest first.
      parameters: [&cursor { name: cursor, in: query, schema: { type: string } }]
      responses:
        "200": &history
          description: The cursor is null at the end.
          content:
            application/json:
              schema: { type: object, additionalProperties: false, required: [events, cursor], properties: { events: { type: array, items: { $ref: "#/components/schemas/Event" } }, cursor: { type: [string, "null"] } } }
        "400": *invalid
        "401": *refused
        "403": *forbidden
        5XX: *failed

  /auth/me/export:
    get:
      summary: All that is held about the caller, with their history and what the app adds.
      parameters: [*stepUp]
      responses:
        "200": &whole
          description: It has no secret.
          content:
            application/json:
              schema:
                $ref: "#/components/schemas/Summary"
                required: [details, language, consents, password, totp, recovery_codes, passkeys, identities, api_keys, sessions]
        "401": *refused
        "403": *forbidden
        5XX: *failed

  /auth/sessions:
    get:
      summary: The live sessions, the most recently used first.
      responses:
        "200":
          description: A use is a login or a refresh.
          content:
            application/json:
              schema:
                type: object
                required: [sessions]
                properties:
                  sessions:
                    type: array
                    items:
                      type: object
                      additionalProperties: false
                      required: [id, current, created_at, last_used_at, user_agent, ip]
                      properties:
                        id: *id
                        current: { type: boolean }
                        created_at: &time { type: string, format: date-time }
                        last_used_at: *time
                        user_agent: { type: string, maxLength: 200 }
                        ip: { type: string }
        "401": *refused
        "403": *forbidden
        5XX: *failed

  /auth/sessions/{id}:
    delete:
      summary: End one of the caller's sessions.
      parameters: [&pathId { name: id, in: path, required: true, schema: *id }]
      responses:
        "204": *done
        "401": *refused
        "403": *forbidden
        "404": &missing { $ref: "#/components/responses/NotFound" }
        5XX: *failed

  /auth/step-up:
    post:
      summary: Sign in again, for a token that is good for one sensitive call in this session.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              description: >-
                The password, with code or recovery_code if the account is protected; or passkey
                alone; or nothing, within 5 minutes of signing in to an account with no password.
              properties:
                password: *password
                code: { type: string }
                recovery_code: { type: string }
                passkey: *passkey
      responses:
        "200":
          description: Send it as X-Step-Up.
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [step_up_token, expires_in]
                properties:
                  step_up_token: { type: string }
                  offer_recovery_codes: &offer
                    const: true
                    description: A passkey was used, and the account has no recovery codes.
                  expires_in: { type: integer }
        "400": *invalid
        "401": *refused
        "403": *forbidden
        "413": *large
        "415": *media
        "429": *throttled
        5XX: *failed

  /auth/password:
    post:
      summary: Change the password. Every other session ends.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [current_password, new_password]
              properties: { current_password: *password, new_password: *password }
      responses:
        "204": *done
        "400": *invalid
        "401": *refused
        "403": *forbidden
        "413": *large
        "415": *media
        "429": *throttled
        5XX: *failed

  /auth/password/forgot:
    post:
      summary: Mail a reset link, if the address has an account.
      security: []
      requestBody: &address { $ref: "#/components/requestBodies/Address" }
      responses: &mailing
        "202": *accepted
        "400": *invalid
        "403": *forbidden
        "413": *large
        "415": *media
        "429": *throttled
        5XX: *failed

  /auth/link:
    post:
      summary: What a mailed link is for, and whose it is. It is not spent.
      security: []
      requestBody:
        required: true
        content:
          application/json:
            schema: { type: object, required: [token], properties: { token: { type: string } } }
      responses:
        "200":
          description: A verification link that a later registration has overtaken is a reset link.
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [action, email]
                properties:
                  action: { enum: [verify, reset] }
                  email: *email
                  invited: { const: true, description: Nobody has used the account yet. }
                  offered: &offered { type: object, description: Answers to sign-up fields that are known already. }
                  other_ways_in:
                    description: The passkeys and providers that a reset leaves in place.
                    type: array
                    items: { type: string }
        "400": *invalid
        "403": *forbidden
        "413": *large
        "415": { $ref: "#/components/responses/NotJson" }
        5XX: *failed

  /auth/password/reset:
    post:
      summary: Set a password with a mailed token. Every session and API key ends.
      security: []
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [token, new_password]
              properties:
                token: &token { type: string, maxLength: 4096 }
                new_password: *password
                details: *answers
      responses:
        "204": *done
        "400": *invalid
        "403": *forbidden
        "413": *large
        "415": *media
        "429": { $ref: "#/components/responses/Throttled" }
        5XX: *failed

  /auth/email/verify:
    post:
      summary: Confirm an address, the account's first or a new one, with a mailed token.
      security: []
      requestBody:
        required: true
        content:
          application/json:
            schema: { type: object, required: [token], properties: { token: *token } }
      responses:
        "204": *done
        "400": *invalid
        "403": *forbidden
        "409": *taken
        "413": *large
        "415": *media
        5XX: *failed

  /auth/email/resend:
    post:
      summary: Mail a verification link, if the address has an unverified account.
      security: []
      requestBody: *address
      responses: *mailing

  /auth/email/change:
    post:
      summary: Mail a link to a new address. The change takes effect when it is opened.
      parameters: [*stepUp]
      requestBody: *address
      responses:
        "202": *accepted
        "400": *invalid
        "401": *refused
        "403": *forbidden
        "413": *large
        "415": *media
        "429": *throttled
        5XX: *failed

  /auth/api-keys:
    post:
      summary: Create an API key. An account can have 20.
      parameters: [*stepUp]
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [name]
              properties:
                name: { type: string, minLength: 1, maxLength: 100 }
                scopes: { type: [array, "null"], items: { type: string }, default: [] }
                expires_in_days: { type: [integer, "null"], minimum: 1, maximum: 365, default: 90 }
      responses:
        "201":
          description: The key cannot be shown again.
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [id, api_key]
                properties:
                  id: *id
                  api_key: { type: string, pattern: ^authkey_ }
        "400": *invalid
        "401": *refused
        "403": *forbidden
        "413": *large
        "415": *media
        5XX: *failed
    get:
      summary: The API keys that have not expired.
      responses:
        "200":
          description: last_used_at may be an hour behind.
          content:
            application/json:
              schema:
                type: object
                required: [api_keys]
                properties:
                  api_keys:
                    type: array
                    items:
                      type: object
                      additionalProperties: false
                      required: [id, name, scopes, created_at, expires_at, last_used_at]
                      properties:
                        id: *id
                        name: { type: string }
                        scopes: *scopes
                        created_at: *time
                        expires_at: *time
                        last_used_at: { type: [string, "null"], format: date-time }
        "401": *refused
        "403": *forbidden
        5XX: *failed

  /auth/api-keys/{id}:
    delete:
      summary: Delete an API key. The tokens it has bought stop too.
      parameters: [*pathId]
      responses:
        "204": *done
        "401": *refused
        "403": *forbidden
        "404": *missing
        5XX: *failed

  /auth/token:
    post:
      summary: Trade an API key for a native access token, which cannot manage the account.
      security: []
      requestBody:
        required: true
        content:
          application/json:
            schema: { type: object, required: [api_key], properties: { api_key: *token } }
      responses:
        "200":
          description: There is no refresh token. Trade the key again.
          content:
            application/json: { schema: { $ref: "#/components/schemas/BearerToken" } }
        "400": *invalid
        "401": *refused
        "403": *forbidden
        "413": *large
        "415": *media
        5XX: *failed

  /auth/mfa:
    get:
      summary: The caller's second factors.
      responses:
        "200":
          description: A flag and two counts.
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [totp, passkeys, recovery_codes]
                properties:
                  totp: { type: boolean }
                  passkeys: { type: integer }
                  recovery_codes: { type: integer }
                  adding_totp: { const: true, description: This session has an app to confirm. }
        "401": *refused
        "403": *forbidden
        5XX: *failed

  /auth/mfa/totp:
    post:
      summary: Begin to add an authenticator app. It protects nothing yet.
      parameters: [*stepUp]
      responses:
        "200":
          description: SHA-1, 6 digits, 30 seconds.
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [secret, uri, qr_code, qr_rows]
                properties:
                  secret: { type: string }
                  uri: { type: string }
                  qr_code: { type: string, description: An SVG as a data URL. }
                  qr_rows: { type: array, items: { type: string, pattern: "^[01]+$" } }
        "401": *refused
        "403": *forbidden
        5XX: *failed
    delete:
      summary: Remove the authenticator app.
      parameters: [*stepUp]
      responses:
        "204": *done
        "401": *refused
        "403": *forbidden
        "404": *missing
        "409": *taken
        5XX: *failed

  /auth/mfa/totp/confirm:
    post:
      summary: Finish adding it, within 15 minutes. Every other session ends.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [code]
              properties:
                code: { type: string }
      responses:
        "200":
          description: Shown once.
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [recovery_codes]
                properties:
                  recovery_codes: { type: array, minItems: 10, maxItems: 10, items: { type: string } }
        "400": *invalid
        "401": *refused
        "403": *forbidden
        "413": *large
        "415": *media
        "429": *throttled
        5XX: *failed

  /auth/mfa/recovery-codes:
    post:
      summary: Replace the recovery codes.
      parameters: [*stepUp]
      responses:
        "200":
          description: Shown once.
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [recovery_codes]
                properties:
                  recovery_codes: { type: array, minItems: 10, maxItems: 10, items: { type: string } }
        "400": *invalid
        "401": *refused
        "403": *forbidden
        5XX: *failed

  /auth/mfa/verify:
    post:
      summary: Finish a sign-in that got mfa_required, with exactly one factor.
      security: []
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [mfa_token]
              properties:
                mfa_token: *token
                code: { type: string }
                recovery_code: { type: string }
                passkey: *passkey
      responses:
        "200": *tokens
        "400": *invalid
        "401": *refused
        "403": *forbidden
        "409": *taken
        "413": *large
        "415": *media
        "429": *throttled
        5XX: *failed

  /auth/passkeys/challenge:
    post:
      summary: Ask for a passkey. Like the other passkey routes, it needs AUTH_PASSKEY_DOMAIN.
      security: []
      responses:
        "200":
          description: For PublicKeyCredential.parseRequestOptionsFromJSON.
          content:
            application/json:
              schema:
                type: object
                required: [challenge]
                properties:
                  challenge: { type: string }
        "403": *forbidden
        5XX: *failed

  /auth/passkeys/removed:
    post:
      summary: Whether a device should forget a passkey that was refused.
      security: []
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [credential_id, user_handle]
              properties:
                credential_id: { type: string }
                user_handle: { type: string }
      responses:
        "200":
          description: True only if its account is here, and no longer has it.
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [removed]
                properties:
                  removed: { type: boolean }
        "400": *invalid
        "403": *forbidden
        "413": *large
        "415": *media
        "429": *throttled
        5XX: *failed

  /auth/passkeys/options:
    post:
      summary: Begin to add a passkey. An account can have 10.
      parameters: [*stepUp]
      responses:
        "200":
          description: For PublicKeyCredential.parseCreationOptionsFromJSON.
          content:
            application/json:
              schema:
                type: object
                required: [challenge]
                properties:
                  challenge: { type: string }
        "400": *invalid
        "401": *refused
        "403": *forbidden
        5XX: *failed

  /auth/passkeys:
    post:
      summary: Finish adding it, within 5 minutes.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [credential]
              properties:
                credential: *passkey
                name: { type: string, maxLength: 64 }
      responses:
        "201":
          description: Added.
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [id, name]
                properties:
                  id: *id
                  name: { type: string }
                  recovery_codes:
                    description: Ten, this once, if the account had none.
                    type: array
                    items: { type: string }
        "400": *invalid
        "401": *refused
        "403": *forbidden
        "409": *taken
        "413": *large
        "415": *media
        5XX: *failed
    get:
      summary: The caller's passkeys.
      responses:
        "200":
          description: Each has id, name, created_at and last_used_at.
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [passkeys]
                properties:
                  passkeys: { type: array, items: { required: [id, name, created_at, last_used_at, credential_id, rp_id, user_handle, user_name] } }
        "401": *refused
        "403": *forbidden
        5XX: *failed

  /auth/passkeys/{id}:
    delete:
      summary: Remove a passkey.
      parameters: [*pathId, *stepUp]
      responses:
        "204": *done
        "401": *refused
        "403": *forbidden
        "404": *missing
        "409": *taken
        5XX: *failed

  /auth/code:
    post:
      summary: Mail a sign-in code. Needs AUTH_EMAIL_CODE=on.
      security: []
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [email]
              properties:
                email: *email
                code_token: { type: string, description: The one in hand. Its code is sent again. }
                captcha: *captcha
                invitation: *invitation
      responses:
        "202":
          description: The same whether or not the address has an account.
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [code_token]
                properties:
                  code_token: *token
        "400": *invalid
        "403": *forbidden
        "413": *large
        "415": *media
        "429": *throttled
        5XX: *failed

  /auth/providers:
    get:
      summary: The providers that people can sign in with.
      security: []
      responses:
        "200":
          description: Each has name and label.
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [providers]
                properties:
                  providers: { type: array, items: { required: [name, label] } }
        5XX: *failed

  /auth/providers/{name}/start:
    post:
      summary: Begin to sign in with a provider.
      security: []
      parameters: [&name { name: name, in: path, required: true, schema: { type: string, pattern: "^[a-z0-9_-]+$" } }]
      requestBody:
        content:
          application/json:
            schema:
              type: object
              properties:
                return_to: { type: string, description: On our origin or a listed one. }
                remember: { type: boolean }
                fresh: { type: boolean, description: Ask the provider to sign the person in anew. }
                choose_account: { type: boolean, description: Or to ask which account. }
      responses:
        "200":
          description: Navigate there. A cookie ties the flow to this browser.
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [url]
                properties:
                  url: { type: string }
        "400": *invalid
        "403": *forbidden
        "404": *missing
        "413": *large
        "415": *media
        "429": *throttled
        5XX: *failed

  /auth/providers/{name}/connect:
    post:
      summary: The same, to add it to this account.
      parameters: [*name, *stepUp]
      requestBody:
        content:
          application/json:
            schema:
              type: object
              properties:
                return_to: { type: string, description: On our origin or a listed one. }
                id_token: { type: string, description: From a mobile app. It is connected at once. }
                nonce: { type: string }
                code: { type: string }
      responses:
        "204": { description: Connected. }
        "200":
          description: Navigate there. A cookie ties the flow to this browser.
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [url]
                properties:
                  url: { type: string }
        "400": *invalid
        "401": *refused
        "403": *forbidden
        "404": *missing
        "413": *large
        "415": *media
        "429": *throttled
        5XX: *failed

  /auth/providers/{name}/callback:
    get:
      summary: Where the provider sends the browser.
      security: []
      parameters: [*name]
      responses:
        "303": &onward { description: To the next page. }
        "400": *invalid
        5XX: *failed
    post:
      summary: The same as a form. Only apple's may come from another site.
      security: []
      parameters: [*name]
      responses:
        "303": *onward
        "400": *invalid
        "403": *forbidden
        "413": *large
        "415": *media
        5XX: *failed

  /auth/providers/{name}/nonce:
    post:
      summary: A nonce for a mobile app to give the provider's SDK. It works once, within 15 minutes.
      security: []
      parameters: [*name]
      responses:
        "200":
          description: Send it back with the ID token.
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [nonce]
                properties:
                  nonce: { type: string }
        "400": *invalid
        "403": *forbidden
        "404": *missing
        5XX: *failed

  /auth/providers/{name}/finish:
    post:
      summary: Called by the account page, with what came to the callback.
      security: []
      parameters: [*name]
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              anyOf: [required: [state], required: [sign_up_token]]
              properties:
                sign_up_token: { type: string, description: "From fields_required, in place of the provider's answer." }
                details: *answers
                ask_fields: *askFields
                invitation: *invitation
                state: { type: string }
                code: { type: string }
                iss: { type: string }
                error: { type: string }
                error_description: { type: string }
                user: { type: string }
      responses:
        "200": *tokens
        "204": { description: Connected. }
        "400": *invalid
        "401": *refused
        "403": *forbidden
        "404": *missing
        "409": *taken
        "413": *large
        "415": *media
        "429": *throttled
        5XX: *failed

  /auth/identities:
    get:
      summary: The caller's accounts at providers.
      responses:
        "200":
          description: Each has id, provider, email and created_at.
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [identities]
                properties:
                  identities: { type: array, items: { required: [id, provider, email, created_at] } }
        "401": *refused
        "403": *forbidden
        5XX: *failed

  /auth/identities/{id}:
    delete:
      summary: Disconnect one.
      parameters: [*pathId, *stepUp]
      responses:
        "204": *done
        "401": *refused
        "403": *forbidden
        "404": *missing
        "409": *taken
        5XX: *failed

  /.well-known/openid-configuration:
    get:
      summary: Discovery. It and /oauth need AUTH_OPENID=on, and docs/openid.md has the rules.
      security: []
      responses: &oauth
        "200": { description: As its standard has it., content: { application/json: { schema: { type: object } } } }
        "415": *media
        default:
          description: An error in OAuth's form.
          content: { application/json: { schema: { type: object, required: [error] } } }

  /.well-known/oauth-authorization-server:
    get:
      summary: The same. It and the next five need a route with @auth.resource, and docs/other-apps.md has the rules.
      security: []
      responses: *oauth

  /.well-known/oauth-protected-resource:
    get:
      summary: The metadata of the one resource, if there is only one.
      security: []
      responses: *oauth

  /.well-known/oauth-protected-resource/{path}:
    get:
      summary: A resource's metadata. The path may have slashes.
      security: []
      parameters: [{ name: path, in: path, required: true, schema: { type: string, pattern: "^[A-Za-z0-9_.,:/-]+$" } }]
      responses: *oauth

  /oauth/register:
    post:
      summary: An app registers itself, with AUTH_CLIENT_REGISTRATION=on.
      security: []
      requestBody:
        required: true
        content:
          application/json:
            schema: { type: object, required: [redirect_uris], properties: { client_name: { type: string }, redirect_uris: { type: array, items: { type: string } } } }
      responses:
        "201": { description: As RFC 7591 has it., content: { application/json: { schema: { type: object, required: [client_id, redirect_uris] } } } }
        default:
          description: An error in OAuth's form.
          content: { application/json: { schema: { type: object, required: [error] } } }

  /auth/grants:
    get:
      summary: What the caller has allowed other people's apps, the most recently used first.
      responses:
        "200":
          description: A use is a refresh.
          content:
            application/json:
              schema: { type: object, additionalProperties: false, required: [grants], properties: { grants: { type: array, items: { $ref: "#/components/schemas/Grant" } } } }
        "401": *refused
        "403": *forbidden
        5XX: *failed

  /auth/grants/{id}:
    delete:
      summary: End one, from the next request.
      parameters: [*pathId]
      responses:
        "204": *done
        "401": *refused
        "403": *forbidden
        "404": { $ref: "#/components/responses/NotFound" }
        5XX: *failed

  /oauth/jwks:
    get:
      summary: The keys of ID tokens, and of resources' access tokens.
      security: []
      responses: *oauth

  /oauth/authorize:
    get:
      summary: Where an app sends a browser to sign in.
      security: []
      responses: &visit
        "200": &html { description: A page., content: { text/html: { schema: { type: string } } } }
        "303": { description: "To the app, with an error." }
        "400": *html
        "413": *large
        "415": *media
        5XX: *failed
    post:
      summary: The same as a form.
      security: []
      requestBody:
        content:
          application/x-www-form-urlencoded:
            schema:
              type: object
              properties:
                client_id: { type: string }
                redirect_uri: { type: string }
                response_type: { type: string }
                scope: { type: string }
                state: { type: string, description: "Up to 2,048 characters." }
                nonce: { type: string }
                code_challenge: { type: string, description: "Needed unless the client was added with --no-pkce." }
                code_challenge_method: { type: string }
                id_token_hint: { type: string }
      responses: *visit

  /oauth/grant/{id}:
    post:
      summary: Called by that page, for a code.
      parameters: [*pathId]
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [request]
              properties:
                request: { type: string }
      responses:
        "200":
          description: The app's redirect URI, with the code.
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                minProperties: 1
                properties:
                  url: { type: string }
                  needs_consent: { const: true, description: "In its place, if another's app has yet to be allowed." }
        "400": *invalid
        "401": *refused
        "403": *forbidden
        "413": *large
        "415": *media
        "429": *throttled
        5XX: *failed

  /oauth/token:
    post:
      summary: Trade a code or a refresh token.
      security: []
      requestBody:
        content:
          application/x-www-form-urlencoded:
            schema:
              type: object
              properties:
                grant_type: { type: string }
                client_id: { type: string }
                client_secret: { type: string }
                code: { type: string }
                code_verifier: { type: string }
                redirect_uri: { type: string }
                refresh_token: { type: string }
                resource: { type: string }
                scope: { type: string, description: "With a refresh token: narrows this one answer." }
      responses: *oauth

  /oauth/userinfo:
    get:
      summary: Who an app's access token is for. It checks the token itself.
      security: []
      responses: *oauth
    post:
      summary: The same.
      security: []
      responses: *oauth

  /oauth/revoke:
    post:
      summary: End an app's session.
      security: []
      requestBody:
        content:
          application/x-www-form-urlencoded:
            schema:
              type: object
              properties:
                client_id: { type: string }
                client_secret: { type: string }
                token: { type: string }
      responses: *oauth

  /oauth/logout:
    get:
      summary: Where an app sends a browser to sign out of every app.
      security: []
      responses: *visit
    post:
      summary: The same as a form.
      security: []
      requestBody:
        content:
          application/x-www-form-urlencoded:
            schema:
              type: object
              properties:
                id_token_hint: { type: string }
                client_id: { type: string }
                post_logout_redirect_uri: { type: string }
                state: { type: string }
      responses: *visit

  /hello:
    get:
      summary: An example route.
      responses:
        "200": &hello
          description: The caller's id.
          content:
            application/json:
              schema: { type: object, required: [hello], properties: { hello: *id } }
        "401": *refused
        5XX: *failed

  /admin/hello:
    get:
      summary: An example route that needs the scope admin.
      responses:
        "200": *hello
        "401": *refused
        "403": *forbidden
        5XX: *failed

  /:
    get:
      summary: The account page, unless AUTH_PAGE_PATH has moved it.
      security: []
      responses:
        "200": { description: The page., content: { text/html: { schema: { type: string } } } }
        5XX: *failed

  /static/auth.js:
    get:
      summary: The browser client.
      security: []
      responses:
        "200":
          description: An ES module.
          content: { text/javascript: { schema: { type: string } } }
        5XX: *failed

  # With auth.enable_orgs().
  /auth/orgs:
    post:
      summary: Make an organisation, as its owner.
      requestBody:
        required: true
        content:
          application/json:
            schema: { type: object, required: [name], properties: { name: { type: string, maxLength: 100 } } }
      responses:
        "201":
          description: Made.
          content:
            application/json:
              schema: { $ref: "#/components/schemas/Membership" }
        "400": *invalid
        "401": *refused
        "403": *forbidden
        "413": *large
        "415": *media
        "429": *throttled
        5XX: *failed
    get:
      summary: The caller's organisations.
      responses:
        "200":
          description: By name.
          content:
            application/json:
              schema: { type: object, additionalProperties: false, required: [orgs], properties: { orgs: { type: array, items: { $ref: "#/components/schemas/Membership" } } } }
        "401": *refused
        "403": *forbidden
        5XX: *failed

  /auth/orgs/{id}:
    get:
      summary: One of them.
      parameters: [&org { name: id, in: path, required: true, schema: *id }]
      responses:
        "200":
          description: With the caller's role.
          content:
            application/json:
              schema: { $ref: "#/components/schemas/Org" }
        "401": *refused
        "403": *forbidden
        "404": *missing
        5XX: *failed
    patch:
      summary: Rename it, or change its need for a second factor. For admins.
      parameters: [*org, &forOwners { name: X-Step-Up, in: header, description: "Needed where an owner is concerned. In strict mode, also to make an admin or to turn require_mfa off.", schema: { type: string } }]
      requestBody:
        required: true
        content:
          application/json:
            schema: { type: object, properties: { name: { type: [string, "null"] }, require_mfa: { type: [boolean, "null"] } } }
      responses:
        "200":
          description: As it is now.
          content:
            application/json:
              schema: { $ref: "#/components/schemas/Org" }
        "400": *invalid
        "401": *refused
        "403": *forbidden
        "404": *missing
        "409": *taken
        "413": *large
        "415": *media
        "429": *throttled
        5XX: *failed
    delete:
      summary: Delete it. For owners. After a 503, ask again.
      parameters: [*org, *forOwners]
      responses:
        "204": *done
        "401": *refused
        "403": *forbidden
        "404": *missing
        5XX: *failed

  /auth/orgs/{id}/history:
    get:
      summary: The organisation's audit log for 90 days, newest first. For admins.
      parameters: [*org, *cursor]
      responses:
        "200":
          description: The cursor is null at the end.
          content:
            application/json:
              schema: { type: object, additionalProperties: false, required: [events, cursor], properties: { events: { type: array, items: { $ref: "#/components/schemas/OrgEvent" } }, cursor: { type: [string, "null"] } } }
        "400": *invalid
        "401": *refused
        "403": *forbidden
        "404": *missing
        5XX: *failed

  /auth/orgs/{id}/members:
    get:
      summary: Its members, a hundred at a time.
      parameters: [*org, *cursor]
      responses:
        "200":
          description: The cursor is null at the end.
          content:
            application/json:
              schema: { type: object, additionalProperties: false, required: [members, cursor], properties: { members: { type: array, items: { $ref: "#/components/schemas/Member" } }, cursor: { type: [string, "null"] } } }
        "400": *invalid
        "401": *refused
        "403": *forbidden
        "404": *missing
        5XX: *failed

  /auth/orgs/{id}/members/{user}:
    patch:
      summary: Change a role. For admins.
      parameters: [*org, &member { name: user, in: path, required: true, schema: *id }, *forOwners]
      requestBody:
        required: true
        content:
          application/json:
            schema: { type: object, required: [role], properties: { role: { type: string } } }
      responses:
        "200":
          description: Changed.
          content:
            application/json:
              schema: { type: object, additionalProperties: false, required: [id, role], properties: { id: *id, role: { type: string } } }
        "400": *invalid
        "401": *refused
        "403": *forbidden
        "404": *missing
        "409": *taken
        "413": *large
        "415": *media
        "429": *throttled
        5XX: *failed
    delete:
      summary: Remove a member. For admins, or to leave.
      parameters: [*org, *member, *forOwners]
      responses:
        "204": *done
        "401": *refused
        "403": *forbidden
        "404": *missing
        "409": *taken
        5XX: *failed

  /auth/orgs/{id}/invitations:
    post:
      summary: Invite an address, in place of any earlier invitation to it. For admins.
      parameters: [*org, *forOwners]
      requestBody:
        required: true
        content:
          application/json:
            schema: { type: object, required: [email, role], properties: { email: *email, role: { type: string } } }
      responses:
        "201":
          description: The mail is on its way.
          content:
            application/json:
              schema: { $ref: "#/components/schemas/Invitation" }
        "400": *invalid
        "401": *refused
        "403": *forbidden
        "404": *missing
        "409": *taken
        "413": *large
        "415": *media
        "429": *throttled
        5XX: *failed
    get:
      summary: Those that are open. For admins.
      parameters: [*org, *cursor]
      responses:
        "200":
          description: The cursor is null at the end.
          content:
            application/json:
              schema: { type: object, additionalProperties: false, required: [invitations, cursor], properties: { invitations: { type: array, items: { $ref: "#/components/schemas/Invitation" } }, cursor: { type: [string, "null"] } } }
        "400": *invalid
        "401": *refused
        "403": *forbidden
        "404": *missing
        5XX: *failed

  /auth/orgs/{id}/invitations/{invitation}:
    delete:
      summary: Withdraw one. For admins.
      parameters: [*org, { name: invitation, in: path, required: true, schema: *id }]
      responses:
        "204": *done
        "401": *refused
        "403": *forbidden
        "404": *missing
        5XX: *failed

  /auth/invitations/describe:
    post:
      summary: What a mailed invitation is for. It is not used up.
      security: []
      requestBody:
        required: true
        content:
          application/json:
            schema: { type: object, required: [token], properties: { token: *token } }
      responses:
        "200":
          description: The name is the organisation's.
          content:
            application/json:
              schema: { type: object, additionalProperties: false, required: [name, email, role], properties: { name: { type: string }, email: *email, role: { type: string } } }
        "400": *invalid
        "403": *forbidden
        "413": *large
        "415": *media
        "429": *throttled
        5XX: *failed

  /auth/invitations/accept:
    post:
      summary: Join, which also verifies the address.
      requestBody:
        required: true
        content:
          application/json:
            schema: { type: object, required: [token], properties: { token: *token } }
      responses:
        "200":
          description: Joined.
          content:
            application/json:
              schema: { $ref: "#/components/schemas/Membership" }
        "400": *invalid
        "401": *refused
        "403": *forbidden
        "413": *large
        "415": *media
        5XX: *failed

  /auth/admin:
    get:
      summary: The console's page, with AUTH_ADMIN=on.
      security: []
      responses:
        "200": { description: The page., content: { text/html: { schema: { type: string } } } }
        5XX: *failed

  /auth/admin/users:
    get:
      summary: Find people. With AUTH_ADMIN=on, for staff whose session has shown two factors.
      parameters: [{ name: q, in: query, schema: { type: string, maxLength: 254 } }, *cursor]
      responses:
        "200":
          description: A page may be empty and still have a cursor.
          headers:
            X-Accounts-Searched: { description: How many accounts this request scanned., schema: { type: string } }
          content:
            application/json:
              schema: { type: object, additionalProperties: false, required: [users, cursor], properties: { users: { type: array, items: { $ref: "#/components/schemas/Summary" } }, cursor: { type: [string, "null"] } } }
        "400": *invalid
        "401": *refused
        "403": *forbidden
        5XX: *failed
    post:
      summary: Invite someone. For auth:admin.
      requestBody:
        required: true
        content:
          application/json:
            schema: { type: object, required: [email], properties: { email: *email, language: { type: string }, reason: &reason { type: string, maxLength: 500 } } }
      responses:
        "201":
          description: Made, and mailed.
          content:
            application/json: { schema: { $ref: "#/components/schemas/Summary" } }
        "400": *invalid
        "401": *refused
        "403": *forbidden
        "409": *taken
        "413": *large
        "415": *media
        5XX: *failed

  /auth/admin/users/{id}:
    get:
      summary: One account, with no hash or seed.
      parameters: [&person { name: id, in: path, required: true, schema: *id }]
      responses:
        "200": *whole
        "401": *refused
        "403": *forbidden
        "404": *missing
        5XX: *failed

  /auth/admin/users/{id}/history:
    get:
      summary: Its history, with who acted and why.
      parameters: [*person, *cursor]
      responses:
        "200": *history
        "400": *invalid
        "401": *refused
        "403": *forbidden
        "404": *missing
        5XX: *failed

  /auth/admin/users/{id}/send-reset:
    post:
      summary: Mail them a reset link.
      parameters: [*person]
      requestBody:
        required: false
        content:
          application/json:
            schema: { type: object, properties: { reason: *reason } }
      responses: &acted
        "204": *done
        "400": *invalid
        "401": *refused
        "403": *forbidden
        "404": *missing
        "409": *taken
        "413": *large
        "415": *media
        5XX: *failed

  /auth/admin/users/{id}/end-sessions:
    post:
      summary: Sign them out everywhere.
      parameters: [*person]
      requestBody:
        required: false
        content:
          application/json:
            schema: { type: object, properties: { reason: *reason } }
      responses: *acted

  /auth/admin/users/{id}/end-grant:
    post:
      summary: End what they have allowed one app.
      parameters: [*person]
      requestBody:
        required: true
        content:
          application/json:
            schema: { type: object, required: [grant], properties: { grant: *id, reason: *reason } }
      responses: *acted

  /auth/admin/users/{id}/disable:
    post:
      summary: Disable it. This and the rest are for auth:admin.
      parameters: [*person, *stepUp]
      requestBody:
        required: true
        content:
          application/json:
            schema: { type: object, required: [reason], properties: { reason: *reason } }
      responses: *acted

  /auth/admin/users/{id}/enable:
    post:
      summary: Enable it again.
      parameters: [*person, *stepUp]
      requestBody:
        required: true
        content:
          application/json:
            schema: { type: object, required: [reason], properties: { reason: *reason } }
      responses: *acted

  /auth/admin/users/{id}/reset-mfa:
    post:
      summary: Remove its second factors.
      parameters: [*person, *stepUp]
      requestBody:
        required: true
        content:
          application/json:
            schema: { type: object, required: [reason], properties: { reason: *reason } }
      responses: *acted

  /auth/admin/users/{id}/revoke-credentials:
    post:
      summary: Remove all that opens it.
      parameters: [*person, *stepUp]
      requestBody:
        required: true
        content:
          application/json:
            schema: { type: object, required: [reason], properties: { reason: *reason } }
      responses: *acted

  /auth/admin/users/{id}/set-email:
    post:
      summary: Set its address, as verified.
      parameters: [*person, *stepUp]
      requestBody:
        required: true
        content:
          application/json:
            schema: { type: object, required: [reason, email], properties: { reason: *reason, email: *email } }
      responses: *acted

  /auth/admin/users/{id}/scopes:
    post:
      summary: Grant and remove scopes, but none that makes staff.
      parameters: [*person, *stepUp]
      requestBody:
        required: true
        content:
          application/json:
            schema: { type: object, required: [reason], properties: { reason: *reason, grant: *scopes, remove: *scopes } }
      responses: *acted

  /auth/admin/users/{id}/delete:
    post:
      summary: Delete it.
      parameters: [*person, *stepUp]
      requestBody:
        required: true
        content:
          application/json:
            schema: { type: object, required: [reason], properties: { reason: *reason } }
      responses: *acted

components:
  securitySchemes:
    bearer: { type: http, scheme: bearer, bearerFormat: JWT }
    dpop: { type: http, scheme: dpop }
    proof: { type: apiKey, in: header, name: DPoP }
    fingerprint: { type: apiKey, in: cookie, name: __Host-fingerprint }
    accessCookie: { type: apiKey, in: cookie, name: __Host-access }
    xsrf:
      { type: apiKey, in: header, name: X-XSRF-TOKEN, description: Not needed on GET and HEAD. }
    refreshCookie: { type: apiKey, in: cookie, name: __Host-refresh }

  parameters:
    StepUp:
      name: X-Step-Up
      in: header
      required: true
      description: From POST /auth/step-up.
      schema: { type: string }

  requestBodies:
    Address:
      required: true
      content:
        application/json:
          schema: { type: object, required: [email], properties: { email: *email, return_to: *returnTo, captcha: *captcha } }
    NativeRefreshToken:
      description: For native clients only.
      content:
        application/json:
          schema: { type: object, properties: { refresh_token: { type: [string, "null"] } } }

  responses:
    Tokens:
      description: By kind - header, cookie or native.
      content:
        application/json:
          schema:
            oneOf:
              - $ref: "#/components/schemas/BearerToken"
              - $ref: "#/components/schemas/CookieToken"
              - $ref: "#/components/schemas/NativeTokens"
    Accepted:
      description: The same whether or not the address has an account.
      content: { application/json: { schema: { type: object, maxProperties: 0 } } }
    Invalid:
      description: The request is wrong.
      content:
        application/json:
          schema:
            $ref: &error "#/components/schemas/Error"
            properties: { error: { enum: [invalid_request, fields_required, weak_password, invalid_token, invalid_dpop_proof] } }
    Refused:
      description: The credential is no good.
      content:
        application/json:
          schema:
            $ref: *error
            properties: { error: { enum: [unauthorized, invalid_credentials, invalid_refresh] } }
    Forbidden:
      description: Not allowed. Any access token is still good.
      content:
        application/json:
          schema:
            $ref: *error
            properties:
              error:
                enum:
                  - forbidden_origin
                  - insufficient_scope
                  - insufficient_role
                  - wrong_account
                  - step_up_required
                  - wrong_password
                  - wrong_code
                  - mfa_required
                  - provider_refused
                  - use_provider
                  - email_unverified
                  - registration_closed
                  - forbidden
    NotFound:
      description: There is none, or it is someone else's.
      content:
        application/json: { schema: { $ref: *error, properties: { error: { const: not_found } } } }
    Taken:
      description: The address or credential is another account's, it is the last way in, required factor or owner, or they are a member already.
      content:
        application/json:
          schema:
            $ref: *error
            properties: { error: { enum: [email_taken, credential_taken, last_credential, last_owner, already_member] } }
    TooLarge:
      description: The body is over 16 KiB.
      content:
        application/json: { schema: { $ref: *error, properties: { error: { const: too_large } } } }
    NotJson:
      description: The Content-Type is not application/json.
      content:
        application/json:
          schema: { $ref: *error, properties: { error: { const: unsupported_media_type } } }
    Throttled:
      description: Too many attempts.
      headers:
        Retry-After: { required: true, description: Seconds., schema: { type: integer } }
      content:
        application/json:
          schema: { $ref: *error, properties: { error: { const: too_many_attempts } } }
    Failed:
      description: 500, 501 or 503. It says nothing about the credential.
      content:
        application/json:
          schema:
            $ref: *error
            properties: { error: { enum: [internal_error, mail_not_configured, unavailable] } }

  schemas:
    Id: { type: string, pattern: "^[0-9a-f]{32}$" }
    Email: { type: string, format: email, maxLength: 254 }
    Password: { type: string, maxLength: 256 }
    Membership:
      type: object
      additionalProperties: false
      required: [id, name, role]
      properties:
        id: *id
        name: { type: string }
        role: { type: string }
        deleting: { const: true, description: Its deletion was stopped midway. Only owners see it. }
    Org: { type: object, additionalProperties: false, required: [id, name, role, require_mfa], properties: { id: *id, name: { type: string }, role: { type: string }, require_mfa: { type: boolean } } }
    Member: { type: object, additionalProperties: false, required: [id, email, name, role, joined_at], properties: { id: *id, email: *email, name: { type: [string, "null"] }, role: { type: string }, joined_at: { type: string, format: date-time } } }
    Invitation: { type: object, additionalProperties: false, required: [id, email, role, expires_at], properties: { id: *id, email: *email, role: { type: string }, expires_at: { type: string, format: date-time } } }
    Summary: { type: object, required: [id, email, name, email_verified, disabled, scopes, created_at, last_login_at], properties: { id: *id, email: *email, name: { type: [string, "null"] }, email_verified: { type: boolean }, disabled: { type: boolean }, scopes: *scopes } }
    Event: { type: object, additionalProperties: false, required: [at, event, by, ip, reason], properties: { at: *time, event: { type: string }, detail: { type: string }, by: { type: string }, ip: { type: [string, "null"] }, reason: { type: [string, "null"] } } }
    OrgEvent: { type: object, additionalProperties: false, required: [at, event, by, user, detail], properties: { at: *time, event: { type: string }, by: { type: string, description: "A member's id, app or support." }, user: { type: [string, "null"] }, detail: { type: string } } }
    Grant: { type: object, additionalProperties: false, required: [id, name, host, scopes, created_at, last_used_at], properties: { id: *id, name: { type: string }, host: { type: string }, scopes: *scopes, created_at: *time, last_used_at: *time } }
    Details: { type: object, description: "The user's own. At most 2 KiB as JSON, and 16 deep." }
    Error:
      type: object
      required: [error, message]
      additionalProperties: false
      properties:
        error: { type: string }
        message: { type: string, minLength: 1, description: "In the language of ?lang=, the account or Accept-Language." }
        mfa_token: { type: string, description: "With mfa_required, from a sign-in." }
        provider: { type: string, description: With use_provider. }
        fields: { type: array, items: { type: string }, description: With fields_required; those that are lacking. }
        offered: *offered
        sign_up_token: { type: string, description: "With fields_required, from a provider's finish." }
        server_time: { type: integer, description: With invalid_dpop_proof. }
        methods: { type: array, items: { enum: [totp, recovery_code, passkey] } }
    User:
      type: object
      additionalProperties: false
      required: [id, email]
      properties: { id: *id, email: *email }
    BearerToken:
      type: object
      additionalProperties: false
      required: [access_token, token_type, expires_in, user]
      properties:
        access_token: *token
        token_type: { enum: [Bearer, DPoP] }
        expires_in: &seconds { type: integer, minimum: 1 }
        user: &user { $ref: "#/components/schemas/User" }
        offer_recovery_codes: *offer
        password_removed: &removed { const: true, description: This sign-in removed it. }
    CookieToken:
      type: object
      additionalProperties: false
      required: [xsrf_token, expires_in, user]
      properties: { xsrf_token: *token, expires_in: *seconds, user: *user, offer_recovery_codes: *offer, password_removed: *removed }
    NativeTokens:
      type: object
      additionalProperties: false
      required: [access_token, token_type, refresh_token, expires_in, user]
      properties:
        access_token: *token
        token_type: { enum: [Bearer, DPoP] }
        refresh_token: *token
        expires_in: *seconds
        user: *user
        offer_recovery_codes: *offer
        password_removed: *removed
