# What every project has is in tools/starter.mk. The rest is for work on the starter itself.
include tools/starter.mk

TEST_OPTIONS = -n auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder
TEST_APP_OPTIONS = --ignore tests/template -p no:schemathesis

.PHONY: layers bench package

help::
	@echo "make bench                 measure the figures in the docs"
	@echo "make package               build the wheel and the sdist of chalice-auth, in dist/"

lint: layers

layers: $(READY)
	$(BIN)/lint-imports --no-cache --no-logo

bench: $(READY)
	@$(BIN)/python -m tools.bench $(ARGS)

package: $(READY)
	@$(BIN)/python -m hatchling build
