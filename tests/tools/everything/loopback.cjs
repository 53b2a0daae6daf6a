// The server would listen on every interface. This keeps it on loopback and prints its port.
const { Server } = require("node:net");
const listen = Server.prototype.listen;
Server.prototype.listen = function (_port, done) {
  this.once("listening", () => console.log(`port ${this.address().port}`));
  return listen.call(this, 0, "127.0.0.1", done);
};
