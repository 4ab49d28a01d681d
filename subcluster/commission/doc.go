// Package commission fills a subcluster's new DataNodes, and drains those that
// leave, in about the least time that their bandwidth allows. It follows "A Lower
// Bound for the Commission Times in Replication-Based Distributed Storage Systems"
// (Cheriere, Dorier and Antoniu, 2018), whose propositions the comments cite.
//
//	bound.go   the least time, for each kind of bottleneck
//	fill.go    which replicas go to the new nodes (Algorithm 1)
//	drain.go   where those of the leaving nodes go
//	route.go   who sends each copy, so that new nodes forward when that pays
//	run.go     the order of the copies, which keeps the busiest nodes busy
//
// Only Run does I/O, through the function that it is given. A move copies before
// it deletes, and a block has one under way at a time, so it never lacks a replica.
// No plan is stored: after a crash, a new one starts from where the blocks lie.
//
// Its exported names exist for Watershed's own roles.
package commission
