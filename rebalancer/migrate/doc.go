// Package migrate moves a file or folder to another subcluster while clients
// keep using it. Its exported names exist for package rebalancer and the CLI.
//
// A move is a state machine, whose step is written to its state.Job first:
//
//	claim -> track -> copy -> catch up -> freeze -> COMMIT -> retire -> delete -> done
//	  \________\________\_________\_________\-> roll back -> failed or aborted
//
// The way from track to freeze is an attempt. An error, a pause or the death
// of the process ends it, and the next attempt keeps only the copied files.
//
// The invariants:
//
//  1. The state.Move exists from the claim until the commit or the roll-back,
//     and both of those delete it in the Edit that writes their step. So
//     exactly one happens, and the source is untouched unless it is the commit.
//  2. Each attempt journals a new name for the copy's area, and renames the area
//     before it looks inside. So no late call from an earlier attempt, in this
//     process or a deposed one, can reach the copy that is committed.
//  3. After each round, the copy differs from the source only in paths that
//     routers have noted since, and in files that were seen open. Calls on an
//     open file are not noted, so it is left out, and looked at every round.
//  4. The commit follows a round during which every router held writes.
//     Nothing in that round depends on the size of the tree or waits for the
//     move's limit, and one that runs long lets the writers go and does not commit.
//  5. The source is deleted only if it still matches the digest of what the
//     copier saw.
//  6. The committed area is marked on its NameNode before the source is deleted,
//     and a marked area is neither copied into nor discarded. So a journal that
//     has gone back in time cannot take the only copy with it.
package migrate
