GO PREPROFILE V1
syscall.RawSyscall6
internal/runtime/syscall/linux.Syscall6
2 655
github.com/watershed-fs/watershed/router/internal/calls.tagStatus
github.com/watershed-fs/watershed/internal/splice.Seek
1 132
github.com/watershed-fs/watershed/router/internal/calls.tagBeneath
github.com/watershed-fs/watershed/router/internal/calls.tagStatus
2 74
sync.(*Mutex).Lock
internal/sync.(*Mutex).Lock
1 61
sync.(*Mutex).Unlock
internal/sync.(*Mutex).Unlock
1 55
github.com/watershed-fs/watershed/router/internal/calls.tagBeneath
github.com/watershed-fs/watershed/router/internal/calls.tagBeneath
13 44
github.com/watershed-fs/watershed/internal/upstream.(*Call).Receive
github.com/watershed-fs/watershed/internal/upstream.(*Call).finish
18 34
github.com/watershed-fs/watershed/internal/upstream.(*Call).finish
github.com/watershed-fs/watershed/router.(*forward).Receive
2 32
github.com/watershed-fs/watershed/router.(*Router).serveCall
github.com/watershed-fs/watershed/router.(*forward).send
29 32
github.com/watershed-fs/watershed/internal/upstream.(*Call).sendConnected
github.com/watershed-fs/watershed/internal/hadooprpc.(*Client).Send
2 30
github.com/watershed-fs/watershed/router.(*forward).Receive
github.com/watershed-fs/watershed/router.(*Router).answer
31 28
github.com/watershed-fs/watershed/internal/mount.cutName
strings.IndexByte
1 27
github.com/watershed-fs/watershed/router/internal/calls.tagStatus
github.com/watershed-fs/watershed/internal/splice.AppendVarint
3 26
github.com/watershed-fs/watershed/internal/hadooprpc.(*replyHeader).parseFrame
github.com/watershed-fs/watershed/internal/hadooprpc.(*replyHeader).parse
3 25
github.com/watershed-fs/watershed/internal/hadooprpc.HandlerFunc.ServeCall
github.com/watershed-fs/watershed/router.(*Router).serveCall
0 25
strings.IndexByte
internal/stringslite.IndexByte
1 25
github.com/watershed-fs/watershed/internal/hadooprpc.(*Call).finish
github.com/watershed-fs/watershed/internal/hadooprpc.(*Conn).answer
10 24
github.com/watershed-fs/watershed/internal/splice.AppendVarint
encoding/binary.AppendUvarint
1 24
github.com/watershed-fs/watershed/internal/heat.(*table).add
github.com/watershed-fs/watershed/internal/heat.(*table).slot
10 23
github.com/watershed-fs/watershed/router.(*Router).answer
github.com/watershed-fs/watershed/router.(*tally).add
1 23
github.com/watershed-fs/watershed/router.(*forward).routeByPath
github.com/watershed-fs/watershed/router/internal/gate.(*Gate).Enter
3 23
github.com/watershed-fs/watershed/internal/splice.AppendBytes[go.shape.[]uint8]
runtime.memmove
1 22
github.com/watershed-fs/watershed/router.(*forward).routeByPath
github.com/watershed-fs/watershed/router/internal/namespace.Find
9 22
github.com/watershed-fs/watershed/internal/hadooprpc.(*Conn).dispatch
github.com/watershed-fs/watershed/internal/hadooprpc.(*Conn).admit
22 21
github.com/watershed-fs/watershed/internal/hadooprpc.(*Conn).dispatch
github.com/watershed-fs/watershed/internal/hadooprpc.(*Header).parse
5 21
github.com/watershed-fs/watershed/router/internal/calls.tagStatus
github.com/watershed-fs/watershed/internal/splice.Scan
2 21
github.com/watershed-fs/watershed/router.(*forward).takePath
github.com/watershed-fs/watershed/internal/mount.Clean
1 19
github.com/watershed-fs/watershed/router/internal/calls.tagStatus
runtime.memmove
3 19
internal/stringslite.IndexByte
indexbytebody
1 19
github.com/watershed-fs/watershed/internal/hadooprpc.(*Client).Send
github.com/watershed-fs/watershed/internal/hadooprpc.(*Header).appendTo
13 17
github.com/watershed-fs/watershed/internal/hadooprpc.(*Client).readReplies.func1
github.com/watershed-fs/watershed/internal/hadooprpc.(*Client).deliver
12 17
github.com/watershed-fs/watershed/internal/mount.Clean
unicode/utf8.ValidString
7 17
github.com/watershed-fs/watershed/router.(*forward).send
github.com/watershed-fs/watershed/router.(*forward).routeByPath
11 17
github.com/watershed-fs/watershed/internal/mount.Clean
github.com/watershed-fs/watershed/internal/mount.cutName
16 16
github.com/watershed-fs/watershed/internal/hadooprpc.(*Call).Reply
github.com/watershed-fs/watershed/internal/hadooprpc.(*Call).finish
0 15
github.com/watershed-fs/watershed/internal/hadooprpc.(*Conn).dispatch
github.com/watershed-fs/watershed/internal/hadooprpc.(*Call).parseRequest
21 15
github.com/watershed-fs/watershed/internal/hadooprpc.(*replyHeader).parse
github.com/watershed-fs/watershed/internal/splice.Scan
4 15
github.com/watershed-fs/watershed/router.(*Router).answer
github.com/watershed-fs/watershed/internal/hadooprpc.(*Call).Reply
11 15
github.com/watershed-fs/watershed/router.(*Router).serveCall
github.com/watershed-fs/watershed/internal/heat.(*Counter).Add
27 15
github.com/watershed-fs/watershed/router.(*forward).send
github.com/watershed-fs/watershed/internal/upstream.(*Subcluster).Send
48 15
github.com/watershed-fs/watershed/router/internal/namespace.Find
runtime.memmove
11 15
github.com/watershed-fs/watershed/internal/hadooprpc.(*Header).parse
github.com/watershed-fs/watershed/internal/splice.Scan
3 14
github.com/watershed-fs/watershed/internal/hadooprpc.(*splitter).feed
github.com/watershed-fs/watershed/internal/hadooprpc.(*Client).readReplies.func1
5 14
github.com/watershed-fs/watershed/router.(*forward).Receive
github.com/watershed-fs/watershed/router.(*forward).reset
30 14
github.com/watershed-fs/watershed/internal/hadooprpc.(*replyHeader).appendFrame
github.com/watershed-fs/watershed/internal/splice.AppendBytes[go.shape.[]uint8]
9 13
github.com/watershed-fs/watershed/internal/hadooprpc.(*replyHeader).appendFrame
runtime.memmove
13 13
github.com/watershed-fs/watershed/internal/hadooprpc.(*Client).Send
github.com/watershed-fs/watershed/internal/hadooprpc.(*Client).appendMethod
13 12
github.com/watershed-fs/watershed/internal/hadooprpc.(*Conn).feed
github.com/watershed-fs/watershed/internal/hadooprpc.(*splitter).feed
14 12
github.com/watershed-fs/watershed/internal/hadooprpc.(*Conn).frame
github.com/watershed-fs/watershed/internal/hadooprpc.(*Conn).dispatch
0 12
github.com/watershed-fs/watershed/internal/mount.(*tree[go.shape.e05395cfdcf0961afca3a0c27651ad8d2f8bc471568f620833e74da8bb260e73]).find
github.com/watershed-fs/watershed/internal/mount.cutName
9 12
github.com/watershed-fs/watershed/router.(*forward).Receive
github.com/watershed-fs/watershed/router/internal/calls.(*Method).TagReply
18 12
github.com/watershed-fs/watershed/router.(*forward).Receive
github.com/watershed-fs/watershed/router/internal/gate.(*Gate).Leave
3 12
github.com/watershed-fs/watershed/router/internal/calls.(*Method).TagReply
github.com/watershed-fs/watershed/router/internal/calls.tagBeneath
5 12
github.com/watershed-fs/watershed/router/internal/gate.(*Gate).Leave
github.com/watershed-fs/watershed/router/internal/gate.(*Gate).leave
0 12
github.com/watershed-fs/watershed/router/internal/gate.(*Gate).leave
sync.(*Mutex).Unlock
22 12
runtime.futexwakeup
runtime.futex
1 12
github.com/watershed-fs/watershed/internal/hadooprpc.(*Client).Send
sync.(*Mutex).Lock
1 11
github.com/watershed-fs/watershed/internal/hadooprpc.(*Client).Send
sync.(*Mutex).Unlock
16 11
github.com/watershed-fs/watershed/internal/hadooprpc.(*Client).deliver
github.com/watershed-fs/watershed/internal/upstream.(*Call).Receive
6 11
github.com/watershed-fs/watershed/internal/hadooprpc.(*Conn).answer
sync.(*Mutex).Unlock
11 11
github.com/watershed-fs/watershed/internal/splice.SetBytes[go.shape.[]uint8]
github.com/watershed-fs/watershed/internal/splice.AppendBytes[go.shape.[]uint8]
1 11
github.com/watershed-fs/watershed/internal/hadooprpc.(*Conn).admit
sync.(*Mutex).Lock
1 10
github.com/watershed-fs/watershed/internal/hadooprpc.(*Header).appendTo
github.com/watershed-fs/watershed/internal/splice.AppendBytes[go.shape.[]uint8]
9 10
github.com/watershed-fs/watershed/internal/mount.(*Table).Lookup
github.com/watershed-fs/watershed/internal/mount.(*tree[go.shape.e05395cfdcf0961afca3a0c27651ad8d2f8bc471568f620833e74da8bb260e73]).find
1 10
github.com/watershed-fs/watershed/internal/splice.appendTag
encoding/binary.AppendUvarint
1 10
github.com/watershed-fs/watershed/router/internal/calls.tagBeneath
github.com/watershed-fs/watershed/internal/splice.Scan
5 10
github.com/watershed-fs/watershed/router/internal/gate.(*Gate).Enter
sync.(*Mutex).Lock
2 10
github.com/watershed-fs/watershed/router/internal/namespace.Find
github.com/watershed-fs/watershed/internal/mount.(*Table).Place
18 10
github.com/watershed-fs/watershed/internal/hadooprpc.(*Client).deliver
sync.(*Mutex).Lock
1 9
github.com/watershed-fs/watershed/internal/hadooprpc.(*Conn).dispatch
runtime.memmove
2 9
github.com/watershed-fs/watershed/router/internal/calls.tagBeneath
github.com/watershed-fs/watershed/internal/splice.Begin
12 9
sync.(*poolChain).popHead
sync.(*poolDequeue).popHead
3 9
github.com/watershed-fs/watershed/internal/hadooprpc.(*Client).Send
github.com/watershed-fs/watershed/internal/hadooprpc.(*pendingCalls).add
10 8
github.com/watershed-fs/watershed/internal/hadooprpc.(*Client).appendMethod
github.com/watershed-fs/watershed/internal/splice.AppendBytes[go.shape.string]
3 8
github.com/watershed-fs/watershed/internal/hadooprpc.(*Client).appendMethod
runtime.memmove
6 8
github.com/watershed-fs/watershed/internal/hadooprpc.(*Client).readReplies.func3
github.com/watershed-fs/watershed/internal/hadooprpc.(*splitter).feed
2 8
github.com/watershed-fs/watershed/internal/hadooprpc.(*Conn).answer
github.com/watershed-fs/watershed/internal/hadooprpc.(*replyHeader).appendFrame
9 8
github.com/watershed-fs/watershed/internal/hadooprpc.(*Conn).answer
sync.(*Mutex).Lock
1 8
github.com/watershed-fs/watershed/internal/splice.SetBytes[go.shape.[]uint8]
github.com/watershed-fs/watershed/internal/splice.Without
1 8
github.com/watershed-fs/watershed/internal/hadooprpc.(*pendingCalls).take
github.com/watershed-fs/watershed/internal/hadooprpc.(*pendingCalls).remove
10 7
github.com/watershed-fs/watershed/internal/hadooprpc.(*splitter).feed
github.com/watershed-fs/watershed/internal/hadooprpc.(*splitter).end
3 7
github.com/watershed-fs/watershed/internal/mount.Within
strings.HasPrefix
1 7
github.com/watershed-fs/watershed/internal/reactor.(*Socket).serve
github.com/watershed-fs/watershed/internal/hadooprpc.(*Conn).feed
15 7
github.com/watershed-fs/watershed/internal/splice.Valid
github.com/watershed-fs/watershed/internal/splice.Scan
2 7
github.com/watershed-fs/watershed/router.(*Router).serveCall
github.com/watershed-fs/watershed/internal/splice.Bytes
25 7
github.com/watershed-fs/watershed/router.(*forward).send
github.com/watershed-fs/watershed/internal/splice.SetBytes[go.shape.[]uint8]
27 7
github.com/watershed-fs/watershed/router/internal/gate.(*Gate).Enter
math/rand/v2.N[go.shape.int]
1 7
github.com/watershed-fs/watershed/router/internal/gate.(*Gate).leave
sync.(*Mutex).Lock
5 7
math/rand/v2.N[go.shape.int]
math/rand/v2.(*Rand).uint64n
4 7
runtime.futexsleep
runtime.futex
7 7
strings.HasPrefix
internal/stringslite.HasPrefix
1 7
bytes.Equal
memeqbody
2 6
github.com/google/btree.items[go.shape.struct { github.com/watershed-fs/watershed/internal/mount.name string; github.com/watershed-fs/watershed/internal/mount.tree *github.com/watershed-fs/watershed/internal/mount.tree[go.shape.e05395cfdcf0961afca3a0c27651ad8d2f8bc471568f620833e74da8bb260e73] }].find
sort.Search
1 6
github.com/watershed-fs/watershed/internal/hadooprpc.(*Conn).admit
sync.(*Mutex).Unlock
10 6
github.com/watershed-fs/watershed/internal/hadooprpc.(*splitter).feed
runtime.memmove
16 6
github.com/watershed-fs/watershed/internal/reactor.(*Loop).flush
github.com/watershed-fs/watershed/internal/hadooprpc.(*outbox).flush
5 6
github.com/watershed-fs/watershed/internal/reactor.(*Loop).run
github.com/watershed-fs/watershed/internal/reactor.(*Socket).serve
19 6
github.com/watershed-fs/watershed/router/internal/calls.tagBeneath
github.com/watershed-fs/watershed/internal/splice.End
13 6
github.com/watershed-fs/watershed/router/internal/gate.(*Gate).Enter
github.com/watershed-fs/watershed/router/internal/gate.(*View).holds
5 6
internal/runtime/maps.(*Map).getWithoutKeySmallFastStr
aeshashbody
42 6
bytes.TrimPrefix
bytes.HasPrefix
1 5
github.com/google/btree.(*BTreeG[go.shape.struct { github.com/watershed-fs/watershed/internal/mount.name string; github.com/watershed-fs/watershed/internal/mount.tree *github.com/watershed-fs/watershed/internal/mount.tree[go.shape.e05395cfdcf0961afca3a0c27651ad8d2f8bc471568f620833e74da8bb260e73] }]).Get
github.com/google/btree.(*node[go.shape.struct { github.com/watershed-fs/watershed/internal/mount.name string; github.com/watershed-fs/watershed/internal/mount.tree *github.com/watershed-fs/watershed/internal/mount.tree[go.shape.e05395cfdcf0961afca3a0c27651ad8d2f8bc471568f620833e74da8bb260e73] }]).get
4 5
github.com/watershed-fs/watershed/internal/hadooprpc.(*Call).parseRequest
github.com/watershed-fs/watershed/internal/hadooprpc.cutDelimited
1 5
github.com/watershed-fs/watershed/internal/hadooprpc.(*Call).parseRequest
memeqbody
5 5
github.com/watershed-fs/watershed/internal/hadooprpc.(*Conn).admit
github.com/watershed-fs/watershed/internal/hadooprpc.HandlerFunc.ServeCall
18 5
github.com/watershed-fs/watershed/internal/hadooprpc.(*Conn).dispatch
sync.(*Pool).Get
1 5
github.com/watershed-fs/watershed/internal/hadooprpc.(*Header).parse
bytes.TrimPrefix
2 5
github.com/watershed-fs/watershed/internal/hadooprpc.(*replyHeader).appendFrame
github.com/watershed-fs/watershed/internal/splice.End
11 5
github.com/watershed-fs/watershed/internal/heat.(*table).slot
bytes.Equal
3 5
github.com/watershed-fs/watershed/internal/mount.(*tree[go.shape.e05395cfdcf0961afca3a0c27651ad8d2f8bc471568f620833e74da8bb260e73]).with.newBranches[go.shape.e05395cfdcf0961afca3a0c27651ad8d2f8bc471568f620833e74da8bb260e73].func1
github.com/watershed-fs/watershed/internal/mount.CompareNames
0 5
github.com/watershed-fs/watershed/internal/reactor.(*Socket).Write
github.com/watershed-fs/watershed/internal/reactor.(*Socket).transfer
1 5
github.com/watershed-fs/watershed/internal/splice.AppendBytes[go.shape.[]uint8]
encoding/binary.AppendUvarint
1 5
github.com/watershed-fs/watershed/internal/splice.AppendBytes[go.shape.[]uint8]
github.com/watershed-fs/watershed/internal/splice.appendTag
1 5
github.com/watershed-fs/watershed/router.(*forward).send
github.com/watershed-fs/watershed/router.(*forward).takePath
3 5
github.com/watershed-fs/watershed/router.(*forward).send
runtime.mapaccess1_faststr
15 5
github.com/watershed-fs/watershed/router/internal/gate.(*Gate).Enter
sync.(*Mutex).Unlock
14 5
github.com/watershed-fs/watershed/router/internal/namespace.Find
github.com/watershed-fs/watershed/internal/mount.(*Table).Lookup
1 5
github.com/watershed-fs/watershed/router/internal/namespace.Find
github.com/watershed-fs/watershed/internal/mount.Within
2 5
runtime.mapaccess1_faststr
internal/runtime/maps.(*Map).getWithoutKeySmallFastStr
17 5
sync.(*Pool).pin
sync.runtime_procPin
8 5
sync.(*poolChain).pushHead
sync.(*poolDequeue).pushHead
11 5
sync.(*poolDequeue).popHead
sync/atomic.(*Uint64).CompareAndSwap
15 5
github.com/google/btree.(*node[go.shape.struct { github.com/watershed-fs/watershed/internal/mount.name string; github.com/watershed-fs/watershed/internal/mount.tree *github.com/watershed-fs/watershed/internal/mount.tree[go.shape.e05395cfdcf0961afca3a0c27651ad8d2f8bc471568f620833e74da8bb260e73] }]).get
github.com/google/btree.items[go.shape.struct { github.com/watershed-fs/watershed/internal/mount.name string; github.com/watershed-fs/watershed/internal/mount.tree *github.com/watershed-fs/watershed/internal/mount.tree[go.shape.e05395cfdcf0961afca3a0c27651ad8d2f8bc471568f620833e74da8bb260e73] }].find
1 4
github.com/google/btree.items[go.shape.struct { github.com/watershed-fs/watershed/internal/mount.name string; github.com/watershed-fs/watershed/internal/mount.tree *github.com/watershed-fs/watershed/internal/mount.tree[go.shape.e05395cfdcf0961afca3a0c27651ad8d2f8bc471568f620833e74da8bb260e73] }].find.func1
github.com/watershed-fs/watershed/internal/mount.(*tree[go.shape.e05395cfdcf0961afca3a0c27651ad8d2f8bc471568f620833e74da8bb260e73]).with.newBranches[go.shape.e05395cfdcf0961afca3a0c27651ad8d2f8bc471568f620833e74da8bb260e73].func1
1 4
github.com/watershed-fs/watershed/internal/hadooprpc.(*Call).finish
github.com/watershed-fs/watershed/internal/hadooprpc.(*Call).release
11 4
github.com/watershed-fs/watershed/internal/hadooprpc.(*Client).Send
runtime.memmove
14 4
github.com/watershed-fs/watershed/internal/hadooprpc.(*Client).deliver
sync.(*Mutex).Unlock
4 4
github.com/watershed-fs/watershed/internal/hadooprpc.(*Client).readReplies.func1
github.com/watershed-fs/watershed/internal/hadooprpc.(*replyHeader).parseFrame
1 4
github.com/watershed-fs/watershed/internal/hadooprpc.AppendCall
encoding/hex.AppendEncode
2 4
github.com/watershed-fs/watershed/internal/heat.(*Counter).Add
sync/atomic.(*Int64).Add
3 4
github.com/watershed-fs/watershed/internal/mount.(*Table).Place
github.com/watershed-fs/watershed/internal/mount.(*tree[go.shape.struct { Home github.com/watershed-fs/watershed/internal/mount.Location "json:\"home\""; Subcluster string "json:\"subcluster\""; ID string "json:\"id\""; Follow bool "json:\"follow,omitempty\""; Since int64 "json:\"since,omitempty\"" }]).hasChildren
2 4
github.com/watershed-fs/watershed/internal/mount.(*tree[go.shape.e05395cfdcf0961afca3a0c27651ad8d2f8bc471568f620833e74da8bb260e73]).find
github.com/watershed-fs/watershed/internal/mount.(*tree[go.shape.e05395cfdcf0961afca3a0c27651ad8d2f8bc471568f620833e74da8bb260e73]).child
10 4
github.com/watershed-fs/watershed/internal/splice.Bytes
github.com/watershed-fs/watershed/internal/splice.Scan
3 4
github.com/watershed-fs/watershed/router.(*Router).serveCall
github.com/watershed-fs/watershed/router/internal/calls.Lookup
3 4
github.com/watershed-fs/watershed/router.(*forward).send
runtime.memmove
43 4
github.com/watershed-fs/watershed/router/internal/calls.Lookup
runtime.mapaccess1_faststr
0 4
internal/chacha8rand.(*State).Refill
internal/chacha8rand.block
16 4
internal/runtime/maps.(*Map).getWithoutKeySmallFastStr
memeqbody
48 4
internal/stringslite.HasPrefix
memeqbody
1 4
runtime.entersyscall
runtime.reentersyscall
6 4
sort.Search
github.com/google/btree.items[go.shape.struct { github.com/watershed-fs/watershed/internal/mount.name string; github.com/watershed-fs/watershed/internal/mount.tree *github.com/watershed-fs/watershed/internal/mount.tree[go.shape.e05395cfdcf0961afca3a0c27651ad8d2f8bc471568f620833e74da8bb260e73] }].find.func1
7 4
bytes.HasPrefix
bytes.Equal
1 3
encoding/hex.AppendEncode
encoding/hex.Encode
3 3
github.com/google/btree.items[go.shape.struct { github.com/watershed-fs/watershed/internal/mount.name string; github.com/watershed-fs/watershed/internal/mount.tree *github.com/watershed-fs/watershed/internal/mount.tree[go.shape.e05395cfdcf0961afca3a0c27651ad8d2f8bc471568f620833e74da8bb260e73] }].find
github.com/watershed-fs/watershed/internal/mount.(*tree[go.shape.e05395cfdcf0961afca3a0c27651ad8d2f8bc471568f620833e74da8bb260e73]).with.newBranches[go.shape.e05395cfdcf0961afca3a0c27651ad8d2f8bc471568f620833e74da8bb260e73].func1
4 3
github.com/watershed-fs/watershed/internal/hadooprpc.(*Call).parseRequest
github.com/watershed-fs/watershed/internal/hadooprpc.cutDelimited
9 3
github.com/watershed-fs/watershed/internal/hadooprpc.(*Header).appendTo
github.com/watershed-fs/watershed/internal/splice.AppendBytes[go.shape.[]uint8]
4 3
github.com/watershed-fs/watershed/internal/hadooprpc.(*Header).appendTo
github.com/watershed-fs/watershed/internal/splice.End
13 3
github.com/watershed-fs/watershed/internal/hadooprpc.(*Header).appendTo
github.com/watershed-fs/watershed/internal/splice.End
15 3
github.com/watershed-fs/watershed/internal/hadooprpc.(*replyHeader).parseFrame
github.com/watershed-fs/watershed/internal/hadooprpc.cutDelimited
8 3
github.com/watershed-fs/watershed/internal/hadooprpc.(*splitter).end
encoding/binary.bigEndian.Uint32
4 3
github.com/watershed-fs/watershed/internal/hadooprpc.replace
runtime.memmove
2 3
github.com/watershed-fs/watershed/internal/heat.(*Counter).Add
github.com/watershed-fs/watershed/internal/heat.(*table).add
14 3
github.com/watershed-fs/watershed/internal/heat.(*Counter).Add
math/rand/v2.Uint64
1 3
github.com/watershed-fs/watershed/internal/heat.(*table).slot
github.com/cespare/xxhash/v2.Sum64
1 3
github.com/watershed-fs/watershed/internal/reactor.(*Loop).run
github.com/watershed-fs/watershed/internal/reactor.(*Loop).flush
26 3
github.com/watershed-fs/watershed/internal/reactor.(*Loop).wait
golang.org/x/sys/unix.EpollWait
5 3
github.com/watershed-fs/watershed/internal/splice.AppendVarint
github.com/watershed-fs/watershed/internal/splice.appendTag
1 3
github.com/watershed-fs/watershed/internal/splice.Without
github.com/watershed-fs/watershed/internal/splice.Scan
2 3
github.com/watershed-fs/watershed/router.(*Router).serveCall
github.com/watershed-fs/watershed/internal/splice.Valid
16 3
github.com/watershed-fs/watershed/router.(*Router).serveCall
memeqbody
2 3
github.com/watershed-fs/watershed/router/internal/calls.tagStatus
runtime.memmove
5 3
internal/runtime/maps.(*Map).getWithoutKeySmallFastStr
runtime.memequal
48 3
internal/stringslite.IndexByte
internal/bytealg.IndexByteString
1 3
math/rand/v2.(*Rand).uint64n
math/rand/v2.(*Rand).Uint64
5 3
math/rand/v2.Uint64
math/rand/v2.(*Rand).Uint64
0 3
sync.(*Pool).Get
sync.(*Pool).pin
4 3
time.Since
time.runtimeNano
3 3
bytes.Equal
runtime.memequal
2 2
github.com/watershed-fs/watershed/internal/hadooprpc.(*Call).release
sync.(*Pool).Put
3 2
github.com/watershed-fs/watershed/internal/hadooprpc.(*Client).deliver
github.com/watershed-fs/watershed/internal/hadooprpc.(*pendingCalls).take
3 2
github.com/watershed-fs/watershed/internal/hadooprpc.(*Conn).answer
github.com/watershed-fs/watershed/internal/hadooprpc.(*outbox).kick
10 2
github.com/watershed-fs/watershed/internal/hadooprpc.(*Conn).answer
github.com/watershed-fs/watershed/internal/hadooprpc.grow
9 2
github.com/watershed-fs/watershed/internal/hadooprpc.(*Conn).dispatch
github.com/watershed-fs/watershed/internal/hadooprpc.cutDelimited
3 2
github.com/watershed-fs/watershed/internal/hadooprpc.(*Header).appendTo
github.com/watershed-fs/watershed/internal/hadooprpc.(*State).appendState
15 2
github.com/watershed-fs/watershed/internal/hadooprpc.(*Header).appendTo
github.com/watershed-fs/watershed/internal/splice.AppendVarint
3 2
github.com/watershed-fs/watershed/internal/hadooprpc.(*Header).appendTo
github.com/watershed-fs/watershed/internal/splice.AppendVarint
5 2
github.com/watershed-fs/watershed/internal/hadooprpc.(*Header).appendTo
github.com/watershed-fs/watershed/internal/splice.Begin
8 2
github.com/watershed-fs/watershed/internal/hadooprpc.(*outbox).flush
github.com/watershed-fs/watershed/internal/hadooprpc.(*outbox).write
10 2
github.com/watershed-fs/watershed/internal/hadooprpc.(*outbox).kick
github.com/watershed-fs/watershed/internal/hadooprpc.borrowed
10 2
github.com/watershed-fs/watershed/internal/hadooprpc.(*outbox).kick
github.com/watershed-fs/watershed/internal/reactor.(*Socket).FlushLater
6 2
github.com/watershed-fs/watershed/internal/hadooprpc.(*outbox).write
github.com/watershed-fs/watershed/internal/reactor.(*Socket).Write
8 2
github.com/watershed-fs/watershed/internal/hadooprpc.(*replyHeader).appendFrame
github.com/watershed-fs/watershed/internal/splice.Begin
2 2
github.com/watershed-fs/watershed/internal/hadooprpc.parseMethodHeader
runtime.mapaccess2_faststr
7 2
github.com/watershed-fs/watershed/internal/heat.(*table).add
bytes.Cut
7 2
github.com/watershed-fs/watershed/internal/heat.(*table).slot
github.com/watershed-fs/watershed/internal/heat.(*table).name
3 2
github.com/watershed-fs/watershed/internal/mount.(*Table).Lookup
github.com/watershed-fs/watershed/internal/mount.(*tree[go.shape.e05395cfdcf0961afca3a0c27651ad8d2f8bc471568f620833e74da8bb260e73]).hasChildren
2 2
github.com/watershed-fs/watershed/internal/mount.(*tree[go.shape.e05395cfdcf0961afca3a0c27651ad8d2f8bc471568f620833e74da8bb260e73]).child
github.com/google/btree.(*BTreeG[go.shape.struct { github.com/watershed-fs/watershed/internal/mount.name string; github.com/watershed-fs/watershed/internal/mount.tree *github.com/watershed-fs/watershed/internal/mount.tree[go.shape.e05395cfdcf0961afca3a0c27651ad8d2f8bc471568f620833e74da8bb260e73] }]).Get
4 2
github.com/watershed-fs/watershed/internal/reactor.(*Loop).run
github.com/watershed-fs/watershed/internal/reactor.(*Loop).flush
22 2
github.com/watershed-fs/watershed/internal/reactor.(*Socket).serve
sync.(*Mutex).Unlock
24 2
github.com/watershed-fs/watershed/internal/reactor.(*Socket).transfer
sync.(*Mutex).Lock
1 2
github.com/watershed-fs/watershed/internal/splice.AppendBytes[go.shape.string]
github.com/watershed-fs/watershed/internal/splice.appendTag
1 2
github.com/watershed-fs/watershed/internal/splice.AppendBytes[go.shape.string]
runtime.memmove
1 2
github.com/watershed-fs/watershed/internal/splice.Bytes
github.com/watershed-fs/watershed/internal/splice.Bytes
11 2
github.com/watershed-fs/watershed/internal/splice.Seek
encoding/binary.littleEndian.Uint64
4 2
github.com/watershed-fs/watershed/internal/splice.Without
runtime.memmove
6 2
github.com/watershed-fs/watershed/internal/upstream.(*Subcluster).Send
github.com/watershed-fs/watershed/internal/upstream.(*Call).sendConnected
21 2
github.com/watershed-fs/watershed/router.(*Router).serveCall
github.com/watershed-fs/watershed/router.(*Router).serving
6 2
github.com/watershed-fs/watershed/router.(*forward).routeByPath
github.com/watershed-fs/watershed/router/internal/namespace.Describe
2 2
github.com/watershed-fs/watershed/router.(*forward).send
github.com/watershed-fs/watershed/internal/hadooprpc.AppendCall
43 2
github.com/watershed-fs/watershed/router.(*forward).send
github.com/watershed-fs/watershed/internal/upstream.(*Set).All
15 2
github.com/watershed-fs/watershed/router/internal/calls.tagBeneath
encoding/binary.AppendUvarint
12 2
github.com/watershed-fs/watershed/router/internal/calls.tagStatus
github.com/watershed-fs/watershed/router/internal/calls.Tag
3 2
github.com/watershed-fs/watershed/router/internal/gate.(*Gate).Enter
github.com/watershed-fs/watershed/router/internal/gate.(*View).delay
5 2
github.com/watershed-fs/watershed/router/internal/namespace.Find
github.com/watershed-fs/watershed/router/internal/namespace.isReserved
24 2
github.com/watershed-fs/watershed/router/internal/namespace.isReserved
github.com/watershed-fs/watershed/internal/mount.Within
1 2
internal/runtime/maps.(*Map).getWithoutKeySmallFastStr
internal/runtime/maps.longStringQuickEqualityTest
17 2
internal/runtime/syscall/linux.EpollWait
internal/runtime/syscall/linux.Syscall6
7 2
math/rand/v2.runtimeSource.Uint64
runtime.rand
1 2
runtime.growslice
runtime.memclrNoHeapPointers
92 2
runtime.mapaccess2_faststr
internal/runtime/maps.(*Map).getWithoutKeySmallFastStr
17 2
runtime.memclrHasPointers
runtime.memclrNoHeapPointers
3 2
runtime.rand
internal/chacha8rand.(*State).Refill
17 2
runtime.scanObject
runtime.tryDeferToSpanScan
81 2
sync.runtime_procPin
runtime.procPin
1 2
time.runtimeNano
runtime.nanotime
5 2
encoding/hex.AppendEncode
encoding/hex.EncodedLen
1 1
encoding/json.(*decodeState).literalStore
encoding/json.unquoteBytes
79 1
github.com/watershed-fs/watershed/internal/hadooprpc.(*Call).parseRequest
github.com/watershed-fs/watershed/internal/hadooprpc.parseMethodHeader
6 1
github.com/watershed-fs/watershed/internal/hadooprpc.(*Client).Send
github.com/watershed-fs/watershed/internal/hadooprpc.beginFrame
12 1
github.com/watershed-fs/watershed/internal/hadooprpc.(*Client).Send
github.com/watershed-fs/watershed/internal/hadooprpc.grow
12 1
github.com/watershed-fs/watershed/internal/hadooprpc.(*Client).appendMethod
runtime.memequal
1 1
github.com/watershed-fs/watershed/internal/hadooprpc.(*Conn).dispatch
github.com/watershed-fs/watershed/internal/hadooprpc.grow
2 1
github.com/watershed-fs/watershed/internal/hadooprpc.(*Conn).feed
github.com/watershed-fs/watershed/internal/hadooprpc.Clock
13 1
github.com/watershed-fs/watershed/internal/hadooprpc.(*Conn).feed
sync.(*Mutex).Unlock
36 1
github.com/watershed-fs/watershed/internal/hadooprpc.(*Header).appendTo
google.golang.org/protobuf/encoding/protowire.EncodeZigZag
5 1
github.com/watershed-fs/watershed/internal/hadooprpc.(*outbox).flush
github.com/watershed-fs/watershed/internal/hadooprpc.(*Conn).resume
24 1
github.com/watershed-fs/watershed/internal/hadooprpc.(*outbox).flush
github.com/watershed-fs/watershed/internal/hadooprpc.Dial.(*outbox).init.func3
23 1
github.com/watershed-fs/watershed/internal/hadooprpc.(*outbox).flush
sync.(*Cond).Broadcast
28 1
github.com/watershed-fs/watershed/internal/hadooprpc.(*outbox).flush
sync.(*Mutex).Lock
1 1
github.com/watershed-fs/watershed/internal/hadooprpc.(*outbox).flush
sync.(*Mutex).Unlock
29 1
github.com/watershed-fs/watershed/internal/hadooprpc.(*replyHeader).appendFrame
github.com/watershed-fs/watershed/internal/hadooprpc.(*State).appendState
11 1
github.com/watershed-fs/watershed/internal/hadooprpc.(*replyHeader).appendFrame
github.com/watershed-fs/watershed/internal/hadooprpc.endFrame
15 1
github.com/watershed-fs/watershed/internal/hadooprpc.(*splitter).feed
github.com/watershed-fs/watershed/internal/hadooprpc.(*splitter).end
14 1
github.com/watershed-fs/watershed/internal/hadooprpc.Clock
time.Since
0 1
github.com/watershed-fs/watershed/internal/heat.(*Counter).Add
github.com/watershed-fs/watershed/internal/heat.(*table).makeRoom
9 1
github.com/watershed-fs/watershed/internal/heat.(*Counter).Add
sync.(*Mutex).Lock
7 1
github.com/watershed-fs/watershed/internal/heat.(*Counter).Add
sync.(*Mutex).Unlock
17 1
github.com/watershed-fs/watershed/internal/heat.(*table).fold
github.com/watershed-fs/watershed/internal/heat.(*table).counts.func1
2 1
github.com/watershed-fs/watershed/internal/mount.(*Table).Place
github.com/watershed-fs/watershed/internal/mount.(*tree[go.shape.struct { Home github.com/watershed-fs/watershed/internal/mount.Location "json:\"home\""; Subcluster string "json:\"subcluster\""; ID string "json:\"id\""; Follow bool "json:\"follow,omitempty\""; Since int64 "json:\"since,omitempty\"" }]).find
1 1
github.com/watershed-fs/watershed/internal/mount.CompareNames
cmp.Compare[go.shape.int]
6 1
github.com/watershed-fs/watershed/internal/reactor.(*Loop).flush
runtime.memclrHasPointers
7 1
github.com/watershed-fs/watershed/internal/reactor.(*Loop).run
time.Since
28 1
github.com/watershed-fs/watershed/internal/reactor.(*Socket).FlushLater
sync.(*Mutex).Lock
2 1
github.com/watershed-fs/watershed/internal/reactor.(*Socket).FlushLater
sync.(*Mutex).Unlock
7 1
github.com/watershed-fs/watershed/internal/reactor.(*Socket).serve
github.com/watershed-fs/watershed/internal/reactor.(*Socket).transfer
13 1
github.com/watershed-fs/watershed/internal/reactor.(*Socket).serve
sync.(*Mutex).Lock
8 1
github.com/watershed-fs/watershed/internal/splice.End
google.golang.org/protobuf/encoding/protowire.AppendVarint
9 1
github.com/watershed-fs/watershed/internal/splice.End
runtime.memmove
8 1
github.com/watershed-fs/watershed/internal/splice.Next
github.com/watershed-fs/watershed/internal/splice.Scan
1 1
github.com/watershed-fs/watershed/internal/splice.Scan
github.com/watershed-fs/watershed/internal/splice.scanAny
19 1
github.com/watershed-fs/watershed/internal/splice.scanAny
google.golang.org/protobuf/encoding/protowire.ConsumeTag
1 1
github.com/watershed-fs/watershed/internal/upstream.(*Call).sendConnected
github.com/watershed-fs/watershed/internal/upstream.(*Subcluster).Record
1 1
github.com/watershed-fs/watershed/internal/upstream.(*Set).All
sync/atomic.(*Pointer[go.shape.map[string]*github.com/watershed-fs/watershed/internal/upstream.Subcluster]).Load
0 1
github.com/watershed-fs/watershed/router.(*Router).serveCall
github.com/watershed-fs/watershed/router.sessionOf
1 1
github.com/watershed-fs/watershed/router.(*Router).serving
github.com/watershed-fs/watershed/router.(*term).goodAt
5 1
github.com/watershed-fs/watershed/router.(*forward).Receive
github.com/watershed-fs/watershed/internal/splice.Bytes
25 1
github.com/watershed-fs/watershed/router.(*forward).Receive
github.com/watershed-fs/watershed/internal/upstream.(*Subcluster).Record
7 1
github.com/watershed-fs/watershed/router.(*forward).Receive
github.com/watershed-fs/watershed/router.(*term).goodAt
12 1
github.com/watershed-fs/watershed/router.(*forward).send
github.com/watershed-fs/watershed/router.(*forward).routeByFile
13 1
github.com/watershed-fs/watershed/router.(*forward).takePath
github.com/watershed-fs/watershed/router/internal/namespace.(*Namespace).OverQuota
3 1
github.com/watershed-fs/watershed/router/internal/namespace.(*Namespace).OverQuota
sync/atomic.(*Pointer[go.shape.[]github.com/watershed-fs/watershed/router/internal/namespace.fullQuota]).Load
1 1
github.com/watershed-fs/watershed/router/internal/namespace.Find
runtime.memmove
13 1
internal/runtime/atomic.(*Bool).Load
internal/runtime/atomic.(*Uint8).Load
1 1
internal/runtime/maps.(*Map).getWithoutKeySmallFastStr
internal/runtime/maps.(*groupReference).key
45 1
internal/runtime/maps.(*Map).getWithoutKeySmallFastStr
memeqbody
34 1
internal/runtime/maps.(*Map).getWithoutKeySmallFastStr
runtime.strhash
42 1
internal/runtime/syscall/linux.EpollCtl
internal/runtime/syscall/linux.Syscall6
1 1
internal/strconv.AppendUint
runtime.memmove
7 1
internal/stringslite.HasPrefix
runtime.memequal
1 1
runtime.chanrecv
runtime.unlock
103 1
runtime.concatstring2
runtime.concatstrings
1 1
runtime.findObject
runtime.spanOf
1 1
runtime.findRunnable
internal/runtime/atomic.(*Bool).Load
14 1
runtime.findRunnable
runtime.checkIdleGCNoP
314 1
runtime.goschedImpl
runtime.schedule
38 1
runtime.lock2
runtime.osyield
65 1
runtime.mapIterStart
internal/runtime/maps.(*Iter).Init
6 1
runtime.mapaccess1_faststr
aeshashbody
25 1
runtime.mapaccess1_faststr
internal/runtime/maps.ctrlGroup.matchH2
37 1
runtime.mapaccess1_faststr
memeqbody
43 1
runtime.mapaccess1_faststr
runtime.strhash
25 1
runtime.netpollopen
internal/runtime/syscall/linux.EpollCtl
5 1
runtime.reentersyscall
internal/runtime/atomic.(*Bool).Load
83 1
runtime.reentersyscall
runtime.traceAcquire
43 1
runtime.scanblock
runtime.findObject
23 1
runtime.schedule
runtime.findRunnable
29 1
runtime.selectnbrecv
runtime.chanrecv
1 1
runtime.tryDeferToSpanScan
runtime.(*spanInlineMarkBits).tryAcquire
35 1
runtime.unlock
runtime.unlockWithRank
1 1
sync.(*Pool).Get
sync.runtime_procUnpin
16 1
sync.(*Pool).Put
sync.(*Pool).pin
12 1
sync.(*Pool).Put
sync.(*poolChain).pushHead
16 1
sync.(*Pool).Put
sync.runtime_procUnpin
18 1
sync.(*poolDequeue).popHead
sync.(*poolDequeue).unpack
4 1
syscall.Syscall6
runtime.exitsyscall
3 1
time.Now
time.runtimeNow
1 1
time.Since
time.subMono
3 1
