//! The structure as source for Graphviz: a cluster for each coupled model.

use super::{children, escaped, kind};
use crate::flat::{Flat, Part};
use crate::port::Direction;

pub(crate) fn dot(flat: &Flat) -> String {
    let mut text = String::from("digraph {\nrankdir=LR\nnode [shape=plain fontname=Helvetica]\n");
    let children = children(flat);
    // `None` closes a cluster.
    let mut pending = vec![Some(0)];
    while let Some(next) = pending.pop() {
        let Some(index) = next else {
            text += "}\n";
            continue;
        };
        let part = &flat.parts[index];
        let name = escaped(&part.name);
        if let Some(kind) = kind(flat, part) {
            text += &format!("n{index} [label=<{}>]\n", table(&name, kind, part));
            continue;
        }
        text += &format!("subgraph cluster_{index} {{\nlabel=<{name}>\nfontname=Helvetica\n");
        for (number, port) in (part.first_port..).zip(&*part.ports) {
            text += &format!("p{number} [shape=cds label=<{} >]\n", escaped(&port.name));
        }
        pending.push(None);
        pending.extend(children[index].iter().rev().copied().map(Some));
    }
    let end = |number: u32, side| match flat.port(number).0.atomic {
        Some(_) => format!("n{}:p{number}:{side}", flat.owners[number as usize]),
        None => format!("p{number}"),
    };
    for &(from, to) in &flat.couplings {
        text += &format!("{} -> {}\n", end(from, 'e'), end(to, 'w'));
    }
    text + "}\n"
}

fn table(name: &str, kind: &str, part: &Part) -> String {
    let cells = |direction, align| -> Vec<String> {
        let ports = (part.first_port..).zip(&*part.ports);
        (ports.filter(|(_, port)| port.direction == direction))
            .map(|(n, port)| {
                format!(
                    r#"<td port="p{n}" align="{align}">{} </td>"#,
                    escaped(&port.name)
                )
            })
            .collect()
    };
    let sides = [
        cells(Direction::Input, "left"),
        cells(Direction::Output, "right"),
    ];
    let rows: String = (0..sides[0].len().max(sides[1].len()))
        .map(|row| {
            let [input, output] = sides
                .each_ref()
                .map(|side| side.get(row).map_or("<td></td>", |c| c));
            format!("<tr>{input}{output}</tr>")
        })
        .collect();
    format!(
        r#"<table cellborder="0" style="rounded"><tr><td colspan="2"><b>{name}</b><br/><i>{kind}</i></td></tr>{rows}</table>"#
    )
}
