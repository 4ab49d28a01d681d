// Package change carries out the namespace operations that need more than one
// NameNode call, so that each looks atomic from every router: a rename across
// subclusters; renaming, deleting or changing a folder that has managed entries
// in or beneath it; and the end of a move.
//
// Each runs under a state.Change record in the journal:
//
//	Begin    write the record; every router finishes the calls in its way,
//	         holds new ones, and acknowledges
//	         (look at the namespace, which now stands still)
//	Commit   add the plan to the record
//	Finish   run the plan's steps; edit the table and delete the record
//
// The invariants:
//
//  1. No two records overlap, counting ancestors. So renames cannot form a
//     cycle, and the table does not change beneath a plan.
//  2. Nothing is changed before Commit. Any router may drop an undecided record
//     when its hold budget runs out; that and Commit are compare-and-swaps, so
//     exactly one wins.
//  3. A committed record is finished, by its owner or by a router that takes it
//     over when it stops beating. Every step can be run twice: it is idempotent,
//     or checks inode ids and carries a fixed key for the NameNode's retry cache.
//  4. A client's call is run once, as that client, by the NameNode that has the
//     data, among stubs that stand in for whatever lies elsewhere. So that
//     NameNode checks it and words its errors. If it fails, only the
//     preparations are undone.
//  5. Undoing never deletes recursively, so it cannot take data with it.
package change
