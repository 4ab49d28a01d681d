// Package idmap maps ids that were handed out in sequence to pointers. Neighbours
// share a page, so it takes about a third of the memory of a plain map.
package idmap

import "iter"

const pageSize = 16

// Map is ready to use at its zero value.
type Map[T any] struct {
	pages map[uint64]*[pageSize]*T
	count int
}

// Len returns the number of entries.
func (m *Map[T]) Len() int { return m.count }

// Get returns the entry for id, or nil.
func (m *Map[T]) Get(id uint64) *T {
	if page := m.pages[id/pageSize]; page != nil {
		return page[id%pageSize]
	}
	return nil
}

// Add stores a value, which is not nil, under an id that is not in the map.
func (m *Map[T]) Add(id uint64, value *T) {
	page := m.pages[id/pageSize]
	if page == nil {
		if m.pages == nil {
			m.pages = map[uint64]*[pageSize]*T{}
		}
		page = new([pageSize]*T)
		m.pages[id/pageSize] = page
	}
	page[id%pageSize] = value
	m.count++
}

// Remove deletes an id that is in the map.
func (m *Map[T]) Remove(id uint64) {
	page := m.pages[id/pageSize]
	page[id%pageSize] = nil
	m.count--
	if *page == [pageSize]*T{} {
		delete(m.pages, id/pageSize)
	}
}

// All yields the values in no fixed order.
func (m *Map[T]) All() iter.Seq[*T] {
	return func(yield func(*T) bool) {
		for _, page := range m.pages {
			for _, value := range page {
				if value != nil && !yield(value) {
					return
				}
			}
		}
	}
}
