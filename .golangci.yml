version: "2"

run:
  build-tags: [soak, packaging, spark]

linters:
  default: standard
  enable:
    - copyloopvar
    - depguard
    - durationcheck
    - errorlint
    - misspell
    - nolintlint
    - revive
    - unconvert
  settings:
    errcheck:
      exclude-functions:
        - fmt.Fprint
        - fmt.Fprintf
        - fmt.Fprintln
    nolintlint:
      require-explanation: true
      require-specific: true
    revive:
      rules:
        - name: exported
          arguments: [disable-stuttering-check]
        - name: package-comments
    # Imports run one way: cmd -> router, rebalancer, subcluster -> statestore -> internal.
    # Tests may import anything, and the simulator sits above what it simulates.
    depguard:
      rules:
        internal:
          list-mode: lax
          files: ["${base-path}/internal/**", "!${base-path}/internal/sim/**", "!${base-path}/internal/fedtest/**", "!${base-path}/internal/steer/**", "!$test"]
          allow: [github.com/watershed-fs/watershed/internal]
          deny:
            - pkg: github.com/watershed-fs/watershed
              desc: shared packages know nothing of those that use them
        statestore:
          list-mode: lax
          files: ["${base-path}/statestore/**", "!$test"]
          allow:
            - github.com/watershed-fs/watershed/internal
            - github.com/watershed-fs/watershed/statestore
          deny:
            - pkg: github.com/watershed-fs/watershed
              desc: the state store knows nothing of the roles that use it
        router:
          list-mode: lax
          files: ["${base-path}/router/**", "!$test"]
          allow: # These two do no I/O.
            - github.com/watershed-fs/watershed/subcluster/layout
            - github.com/watershed-fs/watershed/subcluster/controller
          deny:
            - pkg: github.com/watershed-fs/watershed/rebalancer
              desc: roles meet only through the state store
            - pkg: github.com/watershed-fs/watershed/subcluster
              desc: roles meet only through the state store
        rebalancer:
          list-mode: lax
          files: ["${base-path}/rebalancer/**", "!$test"]
          deny:
            - pkg: github.com/watershed-fs/watershed/router
              desc: roles meet only through the state store
            - pkg: github.com/watershed-fs/watershed/subcluster
              desc: roles meet only through the state store
        subcluster:
          list-mode: lax
          files: ["${base-path}/subcluster/**", "!$test"]
          deny:
            - pkg: github.com/watershed-fs/watershed/router
              desc: roles meet only through the state store
            - pkg: github.com/watershed-fs/watershed/rebalancer
              desc: roles meet only through the state store
        etcd:
          list-mode: lax
          files: ["$all", "!${base-path}/statestore/**", "!$test"]
          deny:
            - pkg: go.etcd.io/etcd
              desc: only statestore knows etcd
  exclusions:
    rules:
      - linters: [errcheck]
        text: Error return value of `.*(Close|os\.Remove(All)?)` is not checked
      # Test fakes and packages that nobody else can import need no comment on each method.
      - linters: [revive]
        path: (^|/)internal/
        text: exported method .* should have comment

formatters:
  enable: [gofmt]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
