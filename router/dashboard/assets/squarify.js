// squarify divides a box among items, largest first, in proportion to their
// sizes and as near to squares as it can (Bruls, Huizing and van Wijk, 2000).
// It returns {item, x, y, width, height} for each that has a size.
export function squarify(items, sizeOf, width, height) {
  const left = items.filter((item) => sizeOf(item) > 0).sort((a, b) => sizeOf(b) - sizeOf(a));
  const scale = (width * height) / left.reduce((total, item) => total + sizeOf(item), 0);
  const areas = left.map((item) => sizeOf(item) * scale);
  const boxes = [];
  for (let first = 0, x = 0, y = 0; first < left.length; ) {
    const upright = width - x > height - y;
    const side = upright ? height - y : width - x;
    // The worst aspect ratio in a row of that total area, which ends with that item.
    const worst = (total, last) => Math.max((side ** 2 * areas[first]) / total ** 2, total ** 2 / (side ** 2 * areas[last]));
    let [end, total] = [first + 1, areas[first]];
    while (end < left.length && worst(total + areas[end], end) <= worst(total, end - 1)) total += areas[end++];
    const thickness = total / side;
    for (let along = 0; first < end; first++) {
      const length = areas[first] / thickness;
      boxes.push(upright
        ? { item: left[first], x, y: y + along, width: thickness, height: length }
        : { item: left[first], x: x + along, y, width: length, height: thickness });
      along += length;
    }
    upright ? (x += thickness) : (y += thickness);
  }
  return boxes;
}
