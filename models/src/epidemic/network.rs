//! Links that go both ways, stored by person. None joins a person to themselves.

/// People whose links are sorted together, so that their lists stay in the cache.
const RUN: u32 = 4096;

/// Each person's neighbours, stored end to end, with what is known of the link to each.
pub struct Network<T> {
    /// Where each person's neighbours start, and where the last one's end.
    starts: Vec<usize>,
    neighbours: Vec<(u32, T)>,
}

/// Takes links in any order, and deals them into runs of people.
pub struct Builder<T> {
    runs: Vec<Vec<(u32, u32, T)>>,
}

impl<T: Copy> Builder<T> {
    pub fn link(&mut self, one: u32, other: u32, about: T) {
        let last = (one.max(other) / RUN) as usize;
        if last >= self.runs.len() {
            self.runs.resize_with(last + 1, Vec::new);
        }
        self.runs[(one / RUN) as usize].push((one, other, about));
        self.runs[(other / RUN) as usize].push((other, one, about));
    }

    pub fn is_empty(&self) -> bool {
        self.runs.is_empty()
    }

    /// `merge` gets the links of each person in order of neighbour, and joins those that are repeated.
    pub fn finish(mut self, people: u32, mut merge: impl FnMut(&mut Vec<(u32, T)>)) -> Network<T> {
        self.runs
            .resize_with(people.div_ceil(RUN) as usize, Vec::new);
        let mut neighbours = Vec::with_capacity(self.runs.iter().map(Vec::len).sum());
        let (mut starts, mut lists) = (vec![0], vec![Vec::new(); RUN as usize]);
        for run in self.runs {
            for (from, to, about) in run {
                lists[(from % RUN) as usize].push((to, about));
            }
            for list in &mut lists {
                list.sort_unstable_by_key(|&(to, _)| to);
                merge(list);
                neighbours.append(list);
                starts.push(neighbours.len());
            }
        }
        starts.truncate(people as usize + 1);
        Network { starts, neighbours }
    }
}

impl Builder<()> {
    /// A link that is repeated counts once.
    pub fn simple(self, people: u32) -> Network<()> {
        self.finish(people, Vec::dedup)
    }
}

impl<T> Network<T> {
    pub fn builder() -> Builder<T> {
        Builder { runs: Vec::new() }
    }

    pub fn people(&self) -> u32 {
        self.starts.len() as u32 - 1
    }

    pub fn mean_degree(&self) -> f64 {
        self.neighbours.len() as f64 / f64::from(self.people())
    }

    /// In order of their ids.
    pub fn neighbours(&self, person: u32) -> &[(u32, T)] {
        let person = person as usize;
        &self.neighbours[self.starts[person]..self.starts[person + 1]]
    }
}
