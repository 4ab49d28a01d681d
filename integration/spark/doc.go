// Package spark tests the router with Apache Spark, which Maven fetches. The
// test needs the build tag spark; `make test-spark` runs it.
package spark
