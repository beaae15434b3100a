# The starter's commands. Makefile includes this file; targets of your own go there.

PYTHON ?= python3
PORT ?= 8000
STAGE ?= dev
IN ?= en

BIN := .venv/bin
READY := .venv/.ready

# A misspelt KEEP=yes must not pass for no.
flag = $(if $(filter yes,$($1)),$2,$(if $(filter-out no,$($1)),$(error $1 must be yes or no)))

.PHONY: help setup dev test test-app lint preflight check deploy destroy init texts

help::
	@echo "make dev [PORT=8000]       run everything locally, with no AWS account"
	@echo "         [KEEP=yes]        keep its data over a restart"
	@echo "         [HTTPS=yes]       serve it over TLS"
	@echo "         [PROVIDER=yes]    with a stand-in for Google and the like"
	@echo "make test-app              run your app's tests, in seconds"
	@echo "make test                  run every test"
	@echo "make check                 lint, types, preflight and tests"
	@echo "make preflight             name whatever would fail a deployment"
	@echo "make deploy [STAGE=dev]    deploy to AWS"
	@echo "make destroy [STAGE=dev]   remove from AWS; keeps user data unless DELETE_DATA=yes"
	@echo "make init NAME=shop        rename the app for a new project"
	@echo "make texts [IN=de]         print every text of the pages, mails and errors"

setup: $(READY)

$(READY): requirements.txt tools/requirements.txt $(wildcard tests/requirements.txt)
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || { \
	  echo "Python 3.11 or later is needed. Install it, or name it: make PYTHON=python3.13"; exit 1; }
	@test -x $(BIN)/pip || $(PYTHON) -m venv .venv || { \
	  echo "Could not create .venv. On Debian and Ubuntu: apt install python3-venv"; exit 1; }
	@echo "Installing packages into .venv (once)..."
	@$(BIN)/python -m tools.install
	@touch $@

dev: $(READY)
	@exec $(BIN)/python -m tools.dev --port $(PORT) $(call flag,KEEP,--keep) $(call flag,HTTPS,--https) \
	  $(call flag,PROVIDER,--provider)

# Many containers turn bytecode off, and moto takes seconds to import without it.
test: $(READY)
	PYTHONDONTWRITEBYTECODE= $(BIN)/python -m pytest $(TEST_OPTIONS) $(ARGS)

test-app: $(READY)
	$(BIN)/python -m pytest $(TEST_APP_OPTIONS) $(ARGS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/python -m tools.feature_checks
	$(BIN)/python -m tools.preflight

preflight: $(READY)
	@$(BIN)/python -m tools.preflight

check: lint test

deploy: $(READY)
	@$(BIN)/python -m tools.deploy --stage $(STAGE)

destroy: $(READY)
	@$(BIN)/python -m tools.destroy --stage $(STAGE) $(call flag,DELETE_DATA,--delete-data)

init: $(READY)
	@$(BIN)/python -m tools.init "$(NAME)"

texts: $(READY)
	@$(BIN)/python -m tools.texts "$(IN)"
