package blocks

import (
	"cmp"
	cryptorand "crypto/rand"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/watershed-fs/watershed/internal/splice"
	"github.com/watershed-fs/watershed/subcluster/namenode/internal/store"
)

// The fields of a block's record, which is a protobuf message.
const (
	fieldFile = iota + 1
	fieldIndex
	fieldStamp
	fieldLength
	fieldReplication
	fieldState
	fieldPipeline // repeated uuid
)

// counters are the last id and stamp given out. Ids from futureFrom to futureTo
// were skipped, because a life of this NameNode that it has forgotten may have used them.
type counters struct{ lastID, lastStamp, futureFrom, futureTo uint64 }

// Numbering starts where HDFS starts it.
var firstCounters = counters{lastID: 1 << 30, lastStamp: 1000}

func (p *Pool) changeCounters() *counters {
	p.countersDirty = true
	p.store.Change()
	return &p.counters
}

// NextStamp returns a generation stamp that is above all before it.
func (p *Pool) NextStamp() uint64 {
	p.changeCounters().lastStamp++
	return p.counters.lastStamp
}

// SkipAhead leaves a gap in the ids and stamps, so that they cannot collide with
// those given out after the backup from which the store was restored.
func (p *Pool) SkipAhead() { p.skipPast(p.counters.lastID, p.counters.lastStamp) }

// skipPast leaves a gap of random size, as one backup may be restored twice.
func (p *Pool) skipPast(id, stamp uint64) {
	c := p.changeCounters()
	c.futureFrom = cmp.Or(c.futureFrom, c.lastID+1)
	c.lastID = max(c.lastID, id) + 1<<32 + rand.Uint64N(1<<40)
	c.lastStamp = max(c.lastStamp, stamp) + 1<<32
	c.futureTo = c.lastID
}

// Collect writes the records that are saved once per batch.
func (p *Pool) Collect() {
	if !p.countersDirty {
		return
	}
	record, c := p.record[:0], p.counters
	for i, value := range []uint64{c.lastID, c.lastStamp, c.futureFrom, c.futureTo} {
		record = splice.AppendVarint(record, splice.Number(i+1), value)
	}
	p.store.Put([]byte{store.KindBlockCounters}, record)
	p.countersDirty = false
}

func (p *Pool) save(b *Block) {
	r := splice.AppendVarint(p.record[:0], fieldFile, b.file)
	r = splice.AppendVarint(r, fieldIndex, uint64(b.index))
	r = splice.AppendVarint(r, fieldStamp, b.stamp)
	r = splice.AppendVarint(r, fieldLength, uint64(b.length))
	r = splice.AppendVarint(r, fieldReplication, uint64(b.replication))
	if b.build != nil {
		r = splice.AppendVarint(r, fieldState, uint64(b.state))
		for _, n := range b.build.pipeline {
			r = splice.AppendBytes(r, fieldPipeline, n.uuid)
		}
	}
	key := store.Key(store.KindBlock, b.id)
	p.store.Put(key[:], r)
	p.record = r
}

func nodeKey(uuid string) []byte { return append([]byte{store.KindNode}, uuid...) }

// Load reads a pool from the store, or starts a new one. It begins in safe mode
// if it has blocks.
func Load(s *store.Store, cfg Config, now time.Time) (*Pool, error) {
	p := &Pool{
		cfg: cfg, store: s, random: rand.New(rand.NewPCG(rand.Uint64(), rand.Uint64())),
		counters: firstCounters, recovering: map[*Block]struct{}{},
		byUUID: map[string]*node{}, bySession: map[uint64]*node{}, lastTick: now,
		safeMode: safeMode{starting: true},
		healer:   healer{copies: map[*Block][]transfer{}, hints: map[*Block]string{}, wake: make(chan struct{}, 1)},
	}
	id, err := s.Get([]byte{store.KindPool})
	if err != nil {
		return nil, err
	}
	if p.ID = string(id); id == nil {
		p.ID = "BP-" + cryptorand.Text()
		s.Put([]byte{store.KindPool}, []byte(p.ID))
	}
	record, err := s.Get([]byte{store.KindBlockCounters})
	if err != nil {
		return nil, err
	}
	if record != nil {
		p.counters = counters{splice.Varint(record, 1), splice.Varint(record, 2), splice.Varint(record, 3), splice.Varint(record, 4)}
	}
	err = s.Scan(store.KindNode, func(uuid, _ []byte) error {
		n := p.nodeFor(string(uuid))
		n.dead, n.lastSeen = false, now
		return nil
	})
	if err != nil {
		return nil, err
	}
	if err := s.Scan(store.KindBlock, p.loadBlock); err != nil {
		return nil, err
	}
	if err := p.loadLayout(); err != nil {
		return nil, err
	}
	p.safeMode.starting = p.blocks.Len() > 0
	return p, nil
}

func (p *Pool) loadBlock(key, record []byte) error {
	if len(key) != 8 {
		return fmt.Errorf("a block record has the malformed key %x", key)
	}
	b := &Block{id: binary.BigEndian.Uint64(key)}
	var pipeline []*node
	var f splice.Field
	rest, ok := splice.Next(record, &f)
	for ; ok; rest, ok = splice.Next(rest, &f) {
		switch f.Number {
		case fieldFile:
			b.file = f.Varint
		case fieldIndex:
			b.index = uint32(f.Varint)
		case fieldStamp:
			b.stamp = f.Varint
		case fieldLength:
			b.length = int64(f.Varint)
		case fieldReplication:
			b.replication = uint16(f.Varint)
		case fieldState:
			b.state = State(f.Varint)
		case fieldPipeline:
			pipeline = append(pipeline, p.nodeFor(string(f.Bytes)))
		}
	}
	if len(rest) > 0 || b.file == 0 || b.state > Truncating {
		return fmt.Errorf("the record of block %d is malformed", b.id)
	}
	if b.state != Complete {
		b.build = &build{pipeline: pipeline, versions: map[*node]version{}}
	}
	if b.state == Recovering || b.state == Truncating {
		p.recovering[b] = struct{}{}
	}
	p.blocks.Add(b.id, b)
	p.assess(b)
	return nil
}

// Distribute hands each loaded block to the list of its file, which lists must
// return, or nil if there is no such file.
func (p *Pool) Distribute(lists func(file uint64) *[]*Block) error {
	for b := range p.blocks.All() {
		list := lists(b.file)
		if list == nil || int(b.index) >= p.blocks.Len() {
			return fmt.Errorf("block %d belongs to inode %d, which is no file that could hold it", b.id, b.file)
		}
		if size := int(b.index) + 1; size > len(*list) {
			*list = slices.Grow(*list, size-len(*list))[:size]
		}
		(*list)[b.index] = b
	}
	return nil
}
