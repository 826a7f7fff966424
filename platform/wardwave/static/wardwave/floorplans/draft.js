// The plan that is being edited, with its selection and its history.
const MAX_UNDO = 200;

export class Draft {
  selected = -1;
  #past = [];
  #future = [];

  constructor(plan, onChange) {
    this.plan = plan;
    this.onChange = onChange;
    this.saved = this.text = JSON.stringify(plan);
  }

  get shape() {
    return this.plan.shapes[this.selected];
  }

  get isDirty() {
    return this.text !== this.saved;
  }

  get canUndo() {
    return this.#past.length > 0;
  }

  get canRedo() {
    return this.#future.length > 0;
  }

  select(index) {
    this.selected = index;
    this.onChange();
  }

  // One step to undo: `edit`, along with whatever has been done to `plan` since the last step.
  change(edit) {
    edit?.(this.plan);
    const text = JSON.stringify(this.plan);
    if (text !== this.text) {
      this.#past = [...this.#past, this.text].slice(-MAX_UNDO);
      [this.#future, this.text] = [[], text];
    }
    this.onChange();
  }

  add(shape) {
    this.change(({ shapes }) => (this.selected = shapes.push(shape) - 1));
  }

  removeSelected() {
    if (!this.shape) return;
    this.change(({ shapes }) => {
      shapes.splice(this.selected, 1);
      this.selected = -1;
    });
  }

  // Forget what has been done since the last step.
  revert() {
    const count = this.plan.shapes.length;
    this.plan = JSON.parse(this.text);
    if (this.plan.shapes.length !== count) this.selected = -1;
    this.onChange();
  }

  undo() {
    this.#travel(this.#past, this.#future);
  }

  redo() {
    this.#travel(this.#future, this.#past);
  }

  #travel(from, to) {
    if (!from.length) return;
    to.push(this.text);
    this.text = from.pop();
    this.revert();
  }
}
