// Package plan decides which folders to move so that every subcluster is under
// its watermarks, with as little data moved as it can manage.
//
// A [Problem] is a snapshot of a federation, and [Solve] turns it into a [Plan]:
//
//  1. The problem is compiled into a model whose amounts are all integers.
//  2. A local search, started from the [Greedy] baseline among others, finds a
//     good placement.
//  3. A Lagrangian relaxation bounds every placement from below, and rules out
//     the (folder, subcluster) pairs that cannot be part of a better one.
//  4. CBC solves the mixed-integer program over the pairs that are left, started
//     from the search's placement. Its answer is checked in exact arithmetic.
//  5. The placement becomes an ordered list of moves.
//
// Step 4 is the only I/O, and the plan is valid without it.
package plan
