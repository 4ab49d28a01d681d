VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo dev)
FUZZTIME ?= 30s
BENCH ?= .
export CGO_ENABLED ?= 0
# Debian puts haproxy there, off an ordinary user's PATH.
export PATH := $(PATH):/usr/sbin

# Each tool's version is part of its path, so raising one installs it afresh.
LINT_VERSION := v2.15.0
BUF_VERSION := v1.75.0
PROTO_VERSION := v1.36.12
GRPC_VERSION := v1.6.2
LINT := .tools/golangci-lint-$(LINT_VERSION)/golangci-lint
BUF := .tools/buf-$(BUF_VERSION)/buf
PROTO := .tools/protoc-gen-go-$(PROTO_VERSION)/protoc-gen-go
GRPC := .tools/protoc-gen-go-grpc-$(GRPC_VERSION)/protoc-gen-go-grpc
install = GOBIN="$(CURDIR)/$(@D)" go install

.PHONY: build run test test-short soak fuzz bench lint generate clean help

build: ## Write bin/watershed
	go build -ldflags "-X main.version=$(VERSION)" -o bin/watershed ./cmd/watershed

run: build ## Start a federation, skew it, rebalance it and check the result
	@deploy/setup.sh run
	bin/watershed demo

test: ## Run every test, with Apache HDFS, CBC and HAProxy
	@deploy/setup.sh test
	go test -timeout 45m ./...

test-short: ## Run the tests that need only Go
	go test -short ./...

soak: ## Run every test, and the long ones too
	@deploy/setup.sh test
	go test -tags soak -timeout 4h ./...

fuzz: ## Run each fuzz target for FUZZTIME
	@set -e; for file in $$(grep -rl --include='*_test.go' '^func Fuzz' .); do \
		for target in $$(sed -n 's/^func \(Fuzz[A-Za-z0-9_]*\)(.*/\1/p' $$file); do \
			echo "$$target in $$(dirname $$file)"; \
			go test -short -run '^$$' -fuzz "^$$target\$$" -fuzztime $(FUZZTIME) $$(dirname $$file); \
		done; \
	done

bench: ## Run the benchmarks that match BENCH, one package at a time
	@deploy/setup.sh test
	go test -tags soak -p 1 -timeout 2h -run '^$$' -bench '$(BENCH)' ./...

lint: $(LINT) ## Lint the code and the tests
	$(LINT) run ./...

generate: $(BUF) $(PROTO) $(GRPC) ## Regenerate Go code from the .proto files
	PATH="$(CURDIR)/$(dir $(PROTO)):$(CURDIR)/$(dir $(GRPC)):$$PATH" $(BUF) generate

clean: ## Remove what the other targets built
	rm -rf bin .tools integration/hadoop/target

help: ## List these targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "%-11s %s\n", $$1, $$2 }' Makefile

$(LINT):
	$(install) github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINT_VERSION)
$(BUF):
	$(install) github.com/bufbuild/buf/cmd/buf@$(BUF_VERSION)
$(PROTO):
	$(install) google.golang.org/protobuf/cmd/protoc-gen-go@$(PROTO_VERSION)
$(GRPC):
	$(install) google.golang.org/grpc/cmd/protoc-gen-go-grpc@$(GRPC_VERSION)
