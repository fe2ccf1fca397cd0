//! A placement spelled out object by object.

use std::{fmt, sync::Arc};

use warpwise_input::{InputError, InputFile, Table};

use crate::layout::Layout;

/// The node of every object. Cheap to clone.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PlacementTable(pub(super) Arc<Index>);

#[derive(PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Index {
    /// Node and slot, by object.
    pub homes: Vec<(u32, u32)>,
    /// Objects by node and slot.
    pub objects: Vec<Vec<u32>>,
}

impl PlacementTable {
    /// From the node of object 0, that of object 1, and so on. Nodes count from 0 across workers.
    pub fn new(nodes: impl IntoIterator<Item = u32>) -> Result<Self, InputError> {
        let (mut homes, mut objects) = (Vec::new(), Vec::<Vec<u32>>::new());
        for (object, node) in (0..=u32::MAX).zip(nodes) {
            if node >= Layout::MAX_NODES {
                return Err(InputError::new(format!(
                    "object {object} is placed on node {node}, but a run has at most {} nodes",
                    Layout::MAX_NODES
                )));
            }
            objects.resize(objects.len().max(node as usize + 1), Vec::new());
            homes.push((node, objects[node as usize].len() as u32));
            objects[node as usize].push(object);
        }
        Ok(Self(Arc::new(Index { homes, objects })))
    }

    /// Reads a table with the columns `object` and `node`, and one row for each object.
    pub fn read(file: &InputFile) -> Result<Self, InputError> {
        let table = Table::read(file, &["object", "node"])?;
        let mut nodes = vec![None; table.rows().len()];
        for row in table.rows() {
            let whole = |column, below: usize| match row.number(column)? {
                value if value.fract() == 0.0 && (0.0..below as f64).contains(&value) => {
                    Ok(value as u32)
                }
                _ => Err(row.error(
                    column,
                    format!("give a whole number from 0 to {}", below - 1),
                )),
            };
            let object = whole("object", nodes.len())?;
            let node = whole("node", Layout::MAX_NODES as usize)?;
            if nodes[object as usize].replace(node).is_some() {
                return Err(row.error("object", format!("object {object} has a row already")));
            }
        }
        Self::new(nodes.into_iter().flatten())
    }

    /// The node of each object, in order of id.
    pub fn nodes(&self) -> impl ExactSizeIterator<Item = u32> {
        self.0.homes.iter().map(|(node, _)| *node)
    }

    /// Checks that the table is for this many objects and at most this many nodes.
    pub(crate) fn check(&self, objects: u32, nodes: u32) -> Result<(), InputError> {
        let (rows, used) = (self.0.homes.len(), self.0.objects.len());
        if rows != objects as usize {
            return Err(InputError::new(format!(
                "the `placement` lists {rows} objects, but the model has {objects}; list each once"
            )));
        }
        if used > nodes as usize {
            return Err(InputError::new(format!(
                "the `placement` uses node {}, but `workers` times `threads` gives nodes 0 to {}",
                used - 1,
                nodes - 1
            )));
        }
        Ok(())
    }
}

impl fmt::Debug for PlacementTable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list()
            .entries(self.0.objects.iter().map(Vec::len))
            .finish()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> Result<Vec<u32>, String> {
        let table = PlacementTable::read(&InputFile::new("p.csv", text));
        table
            .map(|table| table.nodes().collect())
            .map_err(|error| error.to_string())
    }

    #[test]
    fn rows_may_come_in_any_order_but_each_object_comes_once() {
        assert_eq!(read("Node;Object\n1;2\n0;1\n1;0\n"), Ok(vec![1, 0, 1]));
        for (text, cause) in [
            ("object,node\n0,0\n0,1\n", "object 0 has a row already"),
            ("object,node\n0,0\n2,1\n", "from 0 to 1"),
            ("object,node\n0,0\n1,-1\n", "from 0 to 4095"),
        ] {
            let error = read(text).unwrap_err();
            assert!(
                error.contains("p.csv, line 3") && error.contains(cause),
                "{error}"
            );
        }
    }
}
