//! Tells the two formats of netlist apart, by content before the file's name.

use warpwise_kernel::{InputError, InputFile};

use super::netlist::Netlist;
use super::{bench, verilog};

/// Reads a netlist that has at least one output. `top` may name a Verilog module.
pub fn read(file: &InputFile, top: &str) -> Result<Netlist, InputError> {
    let text = file.text()?;
    let refuse = |message| Err(InputError::in_file(&file.name, message));
    let netlist = match is_verilog(&file.name, &text) {
        true => verilog::read(&text, top),
        false if top.is_empty() => bench::read(&text),
        false => return refuse("a .bench netlist has no modules; leave out `top`"),
    };
    let netlist = netlist.map_err(|fault| fault.in_file(file))?;
    if netlist.outputs.is_empty() {
        return refuse("the circuit has no outputs; declare at least one");
    }
    Ok(netlist)
}

fn is_verilog(name: &str, text: &str) -> bool {
    let mut lines = text.lines().map(bench::without_comment);
    let first = lines.find(|line| !line.is_empty()).unwrap_or_default();
    let starts_with = |start: &str| {
        let found = first.get(..start.len());
        found.is_some_and(|found| found.eq_ignore_ascii_case(start))
    };
    if ["input(", "output("].into_iter().any(starts_with) {
        return false;
    }
    ["`", "/*", "(*"].into_iter().any(starts_with)
        || first.split_whitespace().next() == Some("module")
        || name
            .to_ascii_lowercase()
            .trim_end_matches(".gz")
            .ends_with(".v")
}
