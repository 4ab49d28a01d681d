package change

import (
	"context"

	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/state"
)

// Freeze begins the end of a move: every router finishes the writes that touch
// home, and holds new ones. Reads go on.
func (r *Runner) Freeze(ctx context.Context, home mount.Location, also func(*state.State, *state.Edit) error) (*Lock, error) {
	return r.Begin(ctx, []state.Hold{{Home: home, Writes: true}}, also)
}

// Switch describes the commit of a move.
type Switch struct {
	// Entry leads to the copy, which is complete and whose stubs are up to date.
	Entry *mount.Managed
	// Open are the homes of the files beneath it that are open for writing.
	// They stay where they are, under entries marked Follow.
	Open []mount.Location
	// RetireTo is a free name in mount.Retired on the source's subcluster.
	RetireTo mount.Location
}

// Commit is the commit point of a move. In one Edit, to which also adds, it
// points the table at the copy. After ErrThawed nothing has changed; after any
// other error, the journal says whether it has. Follow success with Finish.
func (l *Lock) Commit(ctx context.Context, to Switch, also func(*state.State, *state.Edit) error) error {
	table, home := l.table(), to.Entry.Home
	p := &state.CutOver{Home: home, From: table.Physical(home), Old: table.Managed(home), RetireTo: to.RetireTo, LeftBehind: make([]state.Split, len(to.Open))}
	steps := []func() error{func() (err error) {
		p.FileID, _, err = l.identify(ctx, p.From, p.From.Parent())
		return err
	}, func() error { return l.Prepare(ctx, p.From.Subcluster) }}
	for i, open := range to.Open {
		steps = append(steps, func() (err error) {
			p.LeftBehind[i], err = l.planSplit(ctx, open)
			p.LeftBehind[i].Entry.Follow = true
			return err
		})
	}
	if err := together(steps...); err != nil {
		return err
	}
	return l.commit(ctx, &state.Plan{CutOver: p}, func(s *state.State, c *state.Change, e *state.Edit) error {
		c.Holds = []state.Hold{{Home: home, Writes: true}, aboveHold(home)}
		for _, open := range p.LeftBehind {
			c.Holds = append(c.Holds, state.Hold{Home: open.Entry.Home, Writes: true, Reads: true})
			e.Put(open.Entry)
		}
		e.Put(to.Entry)
		e.Put(&state.RecentCutOver{ID: l.id, Home: home, From: p.From.Subcluster})
		if e.Announce = true; also != nil {
			return also(s, e)
		}
		return nil
	})
}

// aboveHold keeps clients from seeing home's parent while the source gives way to its placeholder.
func aboveHold(home mount.Location) state.Hold {
	return state.Hold{Home: home, Writes: true, Reads: true, Above: true}
}

func (l *Lock) cutOver(ctx context.Context, p *state.CutOver) error {
	if !p.Released {
		// Until every router has the new table, one may still be reading the source.
		announced := l.Journal.State().Announced
		if _, err := l.Journal.Wait(ctx, func(s *state.State) bool { return s.Acknowledged(announced) }); err != nil {
			return err
		}
		released := *p
		err := together(func() error { return l.leaveBehind(ctx, p.LeftBehind) }, func() error {
			parent, err := l.stat(ctx, p.From.Parent())
			released.ParentModified = parent.GetModificationTime()
			return err
		})
		if err != nil {
			return err
		}
		// Setting the source aside can take a NameNode time that grows with
		// the tree, so writes resume first.
		released.LeftBehind, released.Released = nil, true
		p = &released
		err = l.commit(ctx, &state.Plan{CutOver: p}, func(_ *state.State, c *state.Change, _ *state.Edit) error {
			c.Holds = []state.Hold{aboveHold(p.Home)}
			return nil
		})
		if err != nil {
			return err
		}
	}
	if err := l.retire(ctx, p); err != nil {
		return err
	}
	return l.release(ctx, state.Edit{})
}

func (l *Lock) leaveBehind(ctx context.Context, files []state.Split) error {
	err := each(files, func(p state.Split) error {
		status, err := l.detach(ctx, &p)
		if err != nil {
			if there, statErr := l.holds(ctx, p.From, p.FileID); there || statErr != nil {
				return err
			}
			return l.tolerate(err, "find the open file", p.From) // It was deleted behind the routers' backs.
		}
		// The target may have an outdated copy from before the file was opened.
		return l.placeHolder(ctx, l.table().Slot(p.Entry.Home), status.GetOwner(), true)
	})
	if err != nil {
		return err
	}
	return each(files, func(p state.Split) error {
		return together(
			func() error { return l.restoreTime(ctx, l.table().Slot(p.Entry.Home).Parent(), p.ParentModified) },
			func() error { return l.restoreTime(ctx, p.From.Parent(), p.ParentModified) },
		)
	})
}

// retire sets the source aside. If its NameNode refuses, it stays where it is.
func (l *Lock) retire(ctx context.Context, p *state.CutOver) error {
	there, err := l.holds(ctx, p.From, p.FileID)
	if err == nil && there {
		if err = l.move(ctx, p.From, p.RetireTo); refused(err) {
			return l.tolerate(err, "set aside", p.From)
		}
	}
	if err != nil {
		return err
	}
	if p.Old != nil {
		return l.removeArea(ctx, p.Old)
	}
	source, err := l.stat(ctx, p.RetireTo)
	if err != nil {
		return err
	}
	if err := l.placeHolder(ctx, p.From, source.GetOwner(), false); err != nil {
		return err
	}
	return l.restoreTime(ctx, p.From.Parent(), p.ParentModified)
}
