// Draws the layers and the panel of `explore`. Users' values go in by textContent alone.
const spatialbalance = {
  maps: {}, // for each map on the page: its layers, its units and its legend

  element(tag, className, parent, text) {
    const node = L.DomUtil.create(tag, className, parent);
    if (text !== undefined) node.textContent = text;
    return node;
  },

  table(rows, parent) {
    const table = this.element("table", "sb-table", parent);
    for (const [name, value] of rows) {
      const row = this.element("tr", "", table);
      this.element("th", "", row, name);
      this.element("td", "", row, value);
    }
    return table;
  },

  // Leaflet looks for its marker's picture beside its script, which is inside this page.
  embedMarker(icon, shadow) {
    L.Icon.Default.imagePath = " ";
    L.Icon.Default.mergeOptions({ iconUrl: icon, iconRetinaUrl: icon, shadowUrl: shadow });
  },

  // Leaflet's circle marker, which can also be a square or a triangle.
  Mark: L.CircleMarker.extend({
    symbols: {
      square: { reach: 1.3, corners: [[-0.71, -0.71], [0.71, -0.71], [0.71, 0.71], [-0.71, 0.71]] },
      triangle: { reach: 1.45, corners: [[0, -1], [0.87, 0.5], [-0.87, 0.5]] },
    },
    initialize(place, style) {
      this.symbol = this.symbols[style.symbol];
      const radius = style.radius * (this.symbol?.reach ?? 1);
      L.CircleMarker.prototype.initialize.call(this, place, { ...style, radius });
    },
    _updatePath() {
      if (!this.symbol) return L.CircleMarker.prototype._updatePath.call(this);
      const corner = (offset) => L.point(offset).multiplyBy(this._radius).add(this._point);
      this._parts = [this.symbol.corners.map(corner)];
      this._renderer._updatePoly(this, true);
    },
  }),

  members({ shapes, style, steps, legend, fields }) {
    const found = [];
    shapes.forEach((shape, index) => {
      if (steps && steps[index] < 0) return;
      const colour = steps && legend.colours[steps[index]];
      const own = { color: colour, fillColor: colour, ...style, interactive: Boolean(fields) };
      const pointToLayer = (_, place) => L.circleMarker(place, own);
      const member = Array.isArray(shape)
        ? new this.Mark([shape[1], shape[0]], own)
        : L.GeoJSON.geometryToLayer(shape, { ...own, pointToLayer });
      if (fields) {
        const rows = () => fields.map(([field, values]) => [field, values[index]]);
        member.bindPopup(() => this.table(rows()), { minWidth: 230 });
      }
      found.push(member);
    });
    return found;
  },

  layer(map, content) {
    const { layers, units, bounds, legend } = this.maps[L.stamp(map)];
    const { name, rank, image, style } = content;
    const group = Object.assign(L.featureGroup(), { rank });
    const key = this.key(content);
    key.hidden = true;
    legend.prepend(key);
    group.on("add", () => {
      // Built when first shown, so that hidden layers cost a large page nothing.
      if (group.getLayers().length === 0) {
        const members = image
          ? [L.imageOverlay(image, bounds, { pane: "pictures", className: "sb-picture", ...style })]
          : this.members({ shapes: units, ...content });
        members.forEach((member) => group.addLayer(member));
      }
      // A layer that is switched on later would otherwise cover the sites.
      const above = Object.values(layers).filter((other) => other.rank > rank && other._map);
      above.sort((a, b) => a.rank - b.rank).forEach((other) => other.bringToFront());
      key.hidden = false;
    });
    group.on("remove", () => (key.hidden = true));
    return (layers[name] = group);
  },

  mark(parent, label, { radius, color, fillColor, fillOpacity, symbol = "circle" }) {
    const row = this.element("div", "sb-mark", parent);
    const dot = this.element("span", `sb-${symbol}`, row);
    dot.style.width = dot.style.height = `${2 * Math.max(radius, 2.5)}px`;
    if (fillOpacity === 0) dot.style.border = `2px solid ${color}`;
    else dot.style.background = fillColor;
    row.append(label);
  },

  key({ name, style, shapes, legend }) {
    const key = this.element("div", "sb-key");
    if (!legend) {
      this.mark(key, `${name} (${shapes.length.toLocaleString("en")})`, style);
      return key;
    }
    const { title, colours, labels, ticks, note } = legend;
    if (title) key.style.order = 1; // below the plain marks, which would seem to belong to it
    if (title) this.element("div", "sb-caption", key, title);
    if (ticks.length) {
      const ramp = this.element("div", "sb-ramp", key);
      for (const colour of colours) this.element("span", "", ramp).style.background = colour;
      const axis = this.element("div", "sb-ticks", key);
      for (const tick of ticks) this.element("span", "", axis, tick);
    } else {
      const look = { radius: title ? 4 : 2, symbol: legend.of_shapes ? "bar" : "circle" };
      labels.forEach((label, k) => this.mark(key, label, { ...look, fillColor: colours[k] }));
    }
    if (note) this.element("p", "sb-note", key, note);
    return key;
  },

  panel(map, { title, facts, notes, bounds, inMetres, units }) {
    const box = this.element("details", "sb-panel");
    this.element("summary", "", box, title);
    this.table(facts, box);
    const legend = this.element("div", "sb-legend", box);
    for (const note of notes) this.element("p", "sb-note", box, note);
    L.DomEvent.disableClickPropagation(box).disableScrollPropagation(box);
    Object.assign(L.control({ position: "bottomright" }), { onAdd: () => box }).addTo(map);
    this.maps[L.stamp(map)] = { map, layers: {}, units, bounds, legend };
    map.createPane("pictures").style.zIndex = 300; // below the shapes
    map.createPane("veil").style.zIndex = 450; // above them, or the cells would hide it
    // A page in a hidden tab or notebook cell has no size until it is shown.
    const fit = () => {
      if (map.getSize().x === 0 || map.getSize().y === 0) return map.once("resize", fit);
      box.open = map.getSize().x > 600;
      map.fitBounds(bounds, { paddingBottomRight: box.open ? [240, 0] : [0, 50], animate: false });
    };
    fit();

    const bar = L.control.scale({ imperial: false, maxWidth: 140 });
    if (!inMetres) {
      bar._updateMetric = function (most) {
        const length = Number((10 ** Math.floor(Math.log10(most))).toPrecision(1));
        const round = [5, 2, 1].map((step) => step * length).find((value) => value <= most);
        this._updateScale(this._mScale, `${round} units`, round / most);
      };
    }
    bar.addTo(map);
  },
};
