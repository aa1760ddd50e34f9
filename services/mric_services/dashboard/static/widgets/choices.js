// Controls that choose what a page shows. The address holds each under its `name`, so a reload or a link shows the same.

import { fill, h } from "../dom.js";
import { recalled, remember } from "../routes.js";
import { field, segments, select, setOptions } from "./controls.js";

class Choice {
  #wanted;
  #options = [];
  #usual;

  constructor(name, onchange) {
    this.#wanted = recalled(name);
    this.choose = (value) => {
      this.#wanted = value;
      remember({ [name]: value });
      onchange();
    };
  }

  /** What was chosen, while that is offered. So a choice comes back when its rows do. */
  get value() {
    return [this.#wanted, this.#usual].find((value) => this.#options.some(([each]) => each === value)) ?? this.#options[0]?.[0];
  }

  /** `options` are `[value, label]`, with text for values. Until the reader chooses, `usual` or the first stands. */
  offer(options, usual) {
    [this.#options, this.#usual] = [options, usual];
    this.draw(options);
    return this;
  }
}

/** A drop-down list. */
export class Picker extends Choice {
  constructor(name, label, onchange) {
    super(name, onchange);
    this.control = select([], () => this.choose(this.control.value));
    this.element = field(label, this.control);
  }

  draw(options) {
    setOptions(this.control, options, this.value);
  }
}

/** A few options side by side. */
export class Switch extends Choice {
  element = h("div");
  #drawn = null;

  constructor(name, label, onchange) {
    super(name, onchange);
    this.label = label;
  }

  draw(options) {
    if (this.#drawn === JSON.stringify(options)) return;
    this.#drawn = JSON.stringify(options);
    fill(this.element, segments(this.label, options, this.value, this.choose));
  }
}

/** An input whose text is kept as it is typed. */
export function typed(name, attributes, oninput = () => {}) {
  const keep = (event) => {
    remember({ [name]: event.target.value });
    oninput();
  };
  return h("input", { ...attributes, value: recalled(name) ?? attributes.value, oninput: keep });
}
