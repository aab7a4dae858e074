# Tools are pinned here and built once, outside go.mod and the work tree.
LINT_VERSION      := v2.15.0
APIDIFF_VERSION   := v0.0.0-20261121134650-e1094eeca1b5
BENCHSTAT_VERSION := v0.0.0-20260908200009-22c9c6c9d4da

TOOLS     := $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/keygate/bin
LINT      := $(TOOLS)/golangci-lint-$(LINT_VERSION)
APIDIFF   := $(TOOLS)/apidiff-$(APIDIFF_VERSION)
BENCHSTAT := $(TOOLS)/benchstat-$(BENCHSTAT_VERSION)

# PKG picks one package under interop/, as in: make interop PKG=servers
PKG ?= ...
FUZZTIME ?= 2m
SCHEMA := 2

.PHONY: build lint api api-record race interop fixtures bench fuzz screenshot

build:
	go build ./...
	go vet ./...
	cd interop && go vet ./...
	for os in linux darwin windows; do CGO_ENABLED=0 GOOS=$$os go build ./... || exit; done

lint: $(LINT)
	$(LINT) run ./...
	cd interop && $(LINT) run ./...

api: $(APIDIFF)
	.ci/api check $(APIDIFF)

api-record: $(APIDIFF)
	.ci/api record $(APIDIFF)

race:
	go test -race -timeout 20m ./...

interop:
	cd interop && go test -count=1 -p 1 -timeout 40m ./$(PKG)

# Only for a schema that no release has yet: those of a release never change.
fixtures:
	rm -f catalog/sqlstore/testdata/schema$(SCHEMA).sqlite interop/storage/testdata/schema$(SCHEMA).sql
	go test -count=1 ./catalog/sqlstore -run TestFixtures -fixture testdata/schema$(SCHEMA).sqlite
	cd interop && go test -count=1 ./storage -run TestFixtures -fixture testdata/schema$(SCHEMA).sql

bench: $(BENCHSTAT)
	interop/bench/run $(BENCHSTAT)

screenshot:
	cd interop && go test -count=1 ./portal -run TheReadmesPicture -screenshot "$(CURDIR)/docs/portal.png"

fuzz:
	.ci/fuzz $(FUZZTIME)

install-tool = dir=$$(mktemp -d) && GOBIN=$$dir go install $(1) && mkdir -p $(TOOLS) && mv $$dir/* $@ && rmdir $$dir

$(LINT):
	$(call install-tool,github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINT_VERSION))

$(APIDIFF):
	$(call install-tool,golang.org/x/exp/cmd/apidiff@$(APIDIFF_VERSION))

$(BENCHSTAT):
	$(call install-tool,golang.org/x/perf/cmd/benchstat@$(BENCHSTAT_VERSION))
