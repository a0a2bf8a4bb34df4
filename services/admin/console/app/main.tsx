import { render } from "preact";

render(<h1>BlasterMQ</h1>, document.getElementById("app") as HTMLElement);
