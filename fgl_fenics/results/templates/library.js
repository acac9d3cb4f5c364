// Starts the vtk.js that the page holds. This is the only file that knows how trame-vtk wraps it.

// Gives a function that makes any object of vtk.js: create("vtkActor", values) is vtkActor.newInstance(values).
async function loadVtk(packedLibrary) {
  const script = document.createElement("script");
  script.textContent = new TextDecoder().decode(await unpackBytes(packedLibrary));
  document.head.append(script);

  // The bundle exports Vue components, and not the classes of vtk.js. But its component VtkAlgorithm builds an object
  // for each description in its `state`, and hands that state downstream.
  const components = {};
  vue_vtk.install({ component: (name, component) => (components[name] = component) });
  // Vue would compile the component's template with eval, which the page forbids.
  const algorithm = { ...components.VtkAlgorithm, render: () => null };

  return function create(vtkClass, initialValues = {}) {
    let product;
    const downstream = { setInputConnection: (port) => (product = port.filter.get("product").product) };
    const app = Vue.createApp(algorithm, { state: { product: { vtkClass, ...initialValues } } });
    app.provide("downstream", Vue.shallowRef(downstream));
    app.provide("representation", null);
    app.mount(document.createElement("div"));
    return product;
  };
}
