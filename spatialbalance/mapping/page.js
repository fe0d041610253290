// Draws the layers and the panel of `explore`. Users' values go in by textContent alone.
const spatialbalance = {
  layers: {},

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

  layer({ name, rank, shapes, style, fills, fields }) {
    const options = { ...style, interactive: Boolean(fields) };
    const members = shapes.map((shape, index) => {
      const own = fills ? { ...options, fillColor: fills[index] } : options;
      const pointToLayer = (_, place) => L.circleMarker(place, own);
      const member = Array.isArray(shape)
        ? L.circleMarker([shape[1], shape[0]], own)
        : L.GeoJSON.geometryToLayer(shape, { ...own, pointToLayer });
      if (fields) {
        member.bindPopup(() => this.table(fields.map(([field, values]) => [field, values[index]])));
      }
      return member;
    });
    const group = L.featureGroup(members);
    group.rank = rank;
    // A layer that is switched on again would otherwise cover the sites.
    group.on("add", () => {
      const above = Object.values(this.layers).filter((other) => other.rank > rank && other._map);
      above.sort((a, b) => a.rank - b.rank).forEach((other) => other.bringToFront());
    });
    return (this.layers[name] = group);
  },

  panel(map, { title, facts, marks, scale, notes, inMetres }) {
    const box = this.element("details", "sb-panel");
    box.open = window.innerWidth > 600;
    this.element("summary", "", box, title);
    this.table(facts, box);
    for (const [label, style] of marks) {
      const row = this.element("div", "sb-mark", box);
      const dot = this.element("span", "", row);
      dot.style.background = style.fillColor;
      dot.style.width = dot.style.height = `${2 * style.radius}px`;
      row.append(label);
    }
    if (scale) {
      this.element("div", "sb-caption", box, scale.title);
      const ramp = this.element("div", "sb-ramp", box);
      for (const colour of scale.colours) this.element("span", "", ramp).style.background = colour;
      const ticks = this.element("div", "sb-ticks", box);
      for (const tick of scale.ticks) this.element("span", "", ticks, tick);
    }
    for (const note of notes) this.element("p", "sb-note", box, note);
    L.DomEvent.disableClickPropagation(box);
    Object.assign(L.control({ position: "bottomright" }), { onAdd: () => box }).addTo(map);

    const bar = L.control.scale({ imperial: false });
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
